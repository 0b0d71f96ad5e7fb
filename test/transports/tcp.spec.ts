import { Transport } from '@nestjs/microservices';
import { microservice } from './microservice.js';
import { describeTransport } from './suite.js';

const on = (port: number) => ({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });

for (const kind of ['standalone', 'hybrid', 'inheriting hybrid'] as const) {
  describeTransport(
    `a ${kind} TCP microservice`,
    microservice(kind, on(0), (service) => on(service.unwrap().address().port)),
  );
}
