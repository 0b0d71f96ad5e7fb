// Runs before each test file.
import 'reflect-metadata';
import { closeAll } from './closing.js';

afterEach(closeAll);
