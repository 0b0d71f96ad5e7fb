import 'reflect-metadata';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthzModule, AuthzService, or, Permission, ResourceRole, Role } from 'nestjs-authz';

export const range = (length) => Array.from({ length }, (_, index) => index);
export const quantile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
export const median = (values) => quantile(values, 0.5);
export const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
export const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en');

/** A seeded generator of whole numbers below a bound, so that every run asks the same questions. */
export function seeded(state = 1) {
  return (bound) => Math.floor(((state = (state * 48271) % 2147483647) / 2147483647) * bound);
}

export class UserRole extends Role {
  check({ user }) {
    return user !== null;
  }
}

export class AdminRole extends Role {
  base() {
    return UserRole;
  }
  check({ user }) {
    return user.admin;
  }
}

export class AuthorRole extends ResourceRole {
  base() {
    return UserRole;
  }
  where({ user }) {
    return { authorId: user.id, locked: false };
  }
}

/** "Admin, or author of an unlocked topic." */
export class EditTopic extends Permission {
  role() {
    return or(AdminRole, AuthorRole);
  }
}

export const roles = [UserRole, AdminRole, AuthorRole];
export const byHand = (user, topic) => user !== null && (user.admin || (topic.authorId === user.id && !topic.locked));

export function moduleOf(metadata) {
  class AppModule {}
  Module(metadata)(AppModule);
  return AppModule;
}

export async function start(options) {
  for (const type of Object.values(options).flat()) Injectable()(type);
  const app = await NestFactory.createApplicationContext(moduleOf({ imports: [AuthzModule.forRoot(options)] }), {
    logger: false,
  });
  return { app, authz: app.get(AuthzService) };
}

/**
 * Runs each contender in turn, round after round, so that a slow moment hits all alike. Gives each one's measurements.
 * The order rotates, so that none always collects its neighbour's garbage.
 */
export async function interleave(contenders, rounds, warmUps = 3) {
  const names = Object.keys(contenders);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmUps + rounds; round++) {
    for (const turn of names.keys()) {
      const name = names[(turn + round) % names.length];
      const sample = await contenders[name]();
      if (round >= warmUps) samples[name].push(sample);
    }
  }
  return samples;
}

/** Prints each contender's median, and the median and quartiles of its ratio to the first within each round. */
export function report(title, unit, samples) {
  const [[first, baseline]] = Object.entries(samples);
  console.log(`\n${title}`);
  for (const [name, own] of Object.entries(samples)) {
    const ratios = own.map((sample, round) => sample / baseline[round]);
    const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => figure(quantile(ratios, share)));
    const ratio = name === first ? '' : `${middle.padStart(9)}x${own.length > 1 ? `  (${low} to ${high})` : ''}`;
    console.log(`  ${name.padEnd(52)}${figure(median(own)).padStart(12)} ${unit}${ratio}`);
  }
}
