import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** Stands between one instance and PostgreSQL, so that a test can cut off that instance alone. */
export class DatabaseProxy {
  /** Whether new connections get through. */
  open = true;
  /** Whether a connection that asks to LISTEN is closed. Other connections work on. */
  barsListening = false;
  private readonly sockets = new Set<Socket>();
  private readonly listening = new Set<Socket>();
  private readonly server = createServer((client) => this.forward(client));
  private readonly target: URL;

  constructor(databaseUrl: string) {
    this.target = new URL(databaseUrl);
  }

  /** Gives the database's URL by way of the proxy. */
  async start(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    const { port } = this.server.address() as AddressInfo;
    return Object.assign(new URL(this.target), { host: `127.0.0.1:${port}` }).href;
  }

  cut(): void {
    this.open = false;
    for (const socket of this.sockets) socket.destroy();
  }

  /** Drops what the server sends to the listening connections, and closes nothing. */
  deafen(): void {
    for (const upstream of this.listening) upstream.unpipe().resume();
  }

  async stop(): Promise<void> {
    this.cut();
    await once(this.server.close(), 'close');
  }

  private forward(client: Socket): void {
    if (!this.open) return void client.destroy();
    const upstream = connect(Number(this.target.port || 5432), this.target.hostname);
    const end = () => {
      for (const socket of [client, upstream]) this.sockets.delete(socket.destroy());
      this.listening.delete(upstream);
    };
    for (const socket of [client, upstream]) this.sockets.add(socket.setNoDelay().on('error', end).on('close', end));
    client.on('data', (data) => {
      if (!data.includes('LISTEN ')) return;
      if (this.barsListening) end();
      else this.listening.add(upstream);
    });
    client.pipe(upstream).pipe(client);
  }
}
