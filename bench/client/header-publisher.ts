// Publishes messages that each have headers of their own, and counts how they were answered.

import type { Connection } from "./connection.ts";
import { textOf } from "./parser.ts";

const IN_FLIGHT = 2000;
const PAYLOAD = "x".repeat(32);

export interface Answers {
  stored: number;
  duplicates: number;
}

/** `headerOf` gives one header's line, in ASCII. A refusal fails the connection. */
export async function publishWithHeader(
  connection: Connection,
  subject: string,
  messages: number,
  headerOf: (count: number) => string,
): Promise<Answers> {
  const answers = { stored: 0, duplicates: 0 };
  let sent = 0;
  await connection.wait<void>((resolve) => {
    connection.load = {
      receive(message) {
        const text = textOf(message);
        if (!text.startsWith('{"stream"')) throw new Error(`A publish was refused: ${text}`);
        answers[text.includes('"duplicate":true') ? "duplicates" : "stored"]++;
      },
      flush() {
        const answered = answers.stored + answers.duplicates;
        if (answered === messages) return resolve();
        let frames = "";
        while (sent < Math.min(messages, answered + IN_FLIGHT)) {
          const block = `NATS/1.0\r\n${headerOf(sent++)}\r\n\r\n`;
          const sizes = `${block.length} ${block.length + PAYLOAD.length}`;
          frames += `HPUB ${subject} ${connection.inbox} ${sizes}\r\n${block}${PAYLOAD}\r\n`;
        }
        if (frames !== "") connection.socket.write(frames, "latin1");
      },
    };
    connection.load.flush();
  });
  return answers;
}
