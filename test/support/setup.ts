// Runs before each test file. A hook anywhere else in test/support would serve only the first file that imports it.
import 'reflect-metadata';
import { closeAll } from './closing.js';

afterEach(closeAll);
