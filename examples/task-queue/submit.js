// Queues four emails: one for later, one plain, one that fails at first and one that never can be sent.

import { Client } from "railhead";
import { connection, explain } from "../connection.js";

const client = new Client(connection);
const tasks = await client.producer("tasks").catch(explain("task-queue"));

await tasks.send({ to: "later@example.com" }, { deliverAfter: "3s" });
await tasks.send({ to: "now@example.com" });
await tasks.send({ to: "busy@example.com" });
await tasks.send({ to: "nobody" });

console.log("Queued 4 tasks.");
await client.close();
