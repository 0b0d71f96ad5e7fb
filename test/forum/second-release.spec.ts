import { describeSecondRelease, storeOf } from './suites/releases.js';
import { useForum } from './support/forum.js';

describeSecondRelease(useForum(() => storeOf('second', 'sqlite')));
