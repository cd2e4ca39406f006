// Answers requests for prices. Start several, and they share the requests.

import { Client } from "railhead";
import { connection, explain, stopSignal } from "../connection.js";

const CENTS = new Map([
  ["tea", 250],
  ["coffee", 320],
]);

function answer(request) {
  const item = request.text();
  return CENTS.has(item) ? { cents: CENTS.get(item) } : { error: "not for sale" };
}

const client = new Client({ ...connection, onError: (error) => console.error(error.message) });
const replies = await client.producer("quote-replies").catch(explain("request-reply"));
const requests = await client
  .consumer("quote-requests", { group: "pricing", signal: stopSignal() })
  .catch(explain("request-reply"));
console.log("Waiting for requests.");

for await (const request of requests) {
  const replyTo = request.header("Reply-To");
  if (replyTo === undefined || request.id === undefined) {
    void request.terminate("A request needs an id and a Reply-To header.");
    continue;
  }
  try {
    // With the request's id, a request that is delivered twice gets one reply.
    await replies.send(answer(request), { id: request.id, headers: { "Reply-To": replyTo } });
    console.log(`Answered for ${request.text()}.`);
    void request.ack();
  } catch (error) {
    console.error(error.message);
    void request.nack(1000);
  }
}
await client.close();
