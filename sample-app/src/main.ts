import { createApp } from './app.js';
import { Config } from './config.js';
import { DEMO_ACCOUNTS, DEMO_PASSWORD } from './database/seed.js';

const config = new Config(process.env);
const app = await createApp(config);
app.enableShutdownHooks([], { useProcessExit: true });
await app.listen(config.port, '127.0.0.1');

console.log(`\nThe forum is at ${await app.getUrl()}`);
console.log(`Sign in with the password "${DEMO_PASSWORD}" as:`);
for (const [name, about] of Object.entries(DEMO_ACCOUNTS)) console.log(`  ${name.padEnd(6)} ${about}`);
