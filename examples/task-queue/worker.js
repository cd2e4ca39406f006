// Works through the queue. Start several, and they share it.

import { Client } from "railhead";
import { connection, explain, stopSignal } from "../connection.js";

class Hopeless extends Error {}

/** Stands in for a mail server. */
async function sendEmail(to, attempt) {
  if (typeof to !== "string" || !to.includes("@")) throw new Hopeless(`${JSON.stringify(to)} is not an address`);
  if (to.startsWith("busy@") && attempt < 3) throw new Error(`${to} is busy`);
}

const client = new Client({ ...connection, onError: (error) => console.error(error.message) });
const tasks = await client
  .consumer("tasks", {
    group: "mailers",
    maxDeliveries: 5,
    policy: { backoffMs: [500, 1000, 5000] },
    // A worker takes a task only when it is free, so none waits behind a slow one.
    prefetch: 0,
    signal: stopSignal(),
  })
  .catch(explain("task-queue"));
console.log("Waiting for tasks.");

// The answers need not be awaited. One that fails goes to `onError`, and its task comes again.
for await (const task of tasks) {
  try {
    await sendEmail(task.value.to, task.deliveryCount);
    console.log(`Sent to ${task.value.to} on attempt ${task.deliveryCount}.`);
    void task.ack();
  } catch (error) {
    const isHopeless = error instanceof Hopeless || error.code === "SchemaViolation";
    console.log(`${isHopeless ? "Gave up" : "Failed"}: ${error.message}.`);
    if (isHopeless) void task.terminate(error.message);
    else void task.nack();
  }
}
await client.close();
