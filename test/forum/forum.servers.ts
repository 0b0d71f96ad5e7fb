import { describeForum } from './suites/index.js';
import { useForum } from './support/forum.js';
import { postgresStore } from './support/stores.js';

describeForum(useForum(postgresStore));
