// Runs before each test file.
import 'reflect-metadata';
import { closeAll } from './closing.js';

// Nest 11 has no gateways if @nestjs/microservices is loaded before its core, and Jest loads CommonJS imports in any order.
if (process.env.AUTHZ_STACK?.startsWith('nest-')) await import('@nestjs/core');

afterEach(closeAll);
