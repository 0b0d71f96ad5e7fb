import { Logger } from '@nestjs/common';
import { Client } from 'pg';
import { Observable, retry, tap } from 'rxjs';
import type { EntityManager } from 'typeorm';

const HEARTBEAT = 5000;
const RECONNECT_DELAY = 1000;

const logger = new Logger('Notifications');

/** PostgreSQL delivers it when the transaction commits, and never after a rollback. */
export async function notify(transaction: EntityManager, channel: string): Promise<void> {
  await transaction.query(`SELECT pg_notify($1, '')`, [channel]);
}

/** Emits at each notification, and each time it starts to listen, since those sent before that are lost. */
export function notifications(connectionString: string, channel: string): Observable<void> {
  return new Observable<void>((subscriber) => {
    const client = new Client({ connectionString, connectionTimeoutMillis: HEARTBEAT, query_timeout: HEARTBEAT });
    const fail = (error: unknown) => subscriber.error(error);
    const listen = () => client.query(`LISTEN ${client.escapeIdentifier(channel)}`);
    client.on('error', fail).on('notification', () => subscriber.next());
    client
      .connect()
      .then(listen)
      .then(() => subscriber.next(), fail);
    // A connection that the network drops in silence raises no error until it is used.
    const heartbeat = setInterval(() => void listen().catch(fail), HEARTBEAT);
    return () => {
      clearInterval(heartbeat);
      void client.end();
    };
  }).pipe(
    tap({ error: (error) => logger.warn(`Not listening to ${channel}, will try again: ${String(error)}`) }),
    retry({ delay: RECONNECT_DELAY }),
  );
}
