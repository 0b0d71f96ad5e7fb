import { describeFirstRelease, storeOf } from './suites/releases.js';
import { useForum } from './support/forum.js';

describeFirstRelease(useForum(() => storeOf('first', 'postgres')));
