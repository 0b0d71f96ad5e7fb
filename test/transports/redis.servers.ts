import { Transport } from '@nestjs/microservices';
import { microservice } from './microservice.js';
import { describeTransport } from './suite.js';

const { hostname, port } = new URL(process.env.REDIS_URL ?? 'redis://127.0.0.1:6379');
const options = { transport: Transport.REDIS, options: { host: hostname, port: Number(port || 6379) } };

describeTransport('a Redis microservice', microservice('standalone', options));
describeTransport('a hybrid Redis microservice', microservice('hybrid', options));
