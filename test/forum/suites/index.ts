import type { Forum } from '../support/forum.js';
import { admin } from './admin.js';
import { badInput } from './bad-input.js';
import { conditions } from './conditions.js';
import { forms } from './forms.js';
import { moderation } from './moderation.js';
import { privacy } from './privacy.js';
import { profiles } from './profiles.js';
import { signIn } from './sign-in.js';
import { topics } from './topics.js';
import { tree } from './tree.js';
import { why } from './why.js';

/** What must hold on either database. */
export function describeForum(forum: Forum): void {
  describe('signing in', () => signIn(forum));
  describe('topics', () => topics(forum));
  describe('private boards and drafts', () => privacy(forum));
  describe('/admin', () => admin(forum));
  describe('sub-boards, pinning and moving', () => moderation(forum));
  describe('profiles', () => profiles(forum));
  describe('conditions on rules', () => conditions(forum));
  describe('rules in a tree of boards', () => tree(forum));
  describe('Why?', () => why(forum));
  describe('forms', () => forms(forum));
  describe('bad input', () => badInput(forum));
}
