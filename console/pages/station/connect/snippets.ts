// Programs that produce one message to a station and print its oldest. Neither a station's name nor a host needs quoting.
//
// They must be harmless on a station that is in use. So each reads in a new group of its own, which it removes again,
// and neither acknowledges nor skips a message: a work queue that has no other group would delete it.

export interface Address {
  readonly host: string;
  readonly clientPort: number;
  readonly restPort: number;
  readonly tls: boolean;
  readonly station: string;
}

const NO_ACK = "This example does not, since a work queue would then delete the message.";

/** The comment that opens a program. */
function instructions(comment: string, file: string, ...commands: string[]): string {
  const lines = [`Save as ${file} in an empty folder, and run:`, ...commands.map((command) => `  ${command}`)];
  return lines.map((line) => `${comment} ${line}`).join("\n");
}

const NODE_HEAD = instructions(
  "//",
  "example.mjs",
  "npm init --yes",
  "npm install memphis-dev@1.3.2 underscore",
  "node example.mjs",
);
const PYTHON_HEAD = instructions(
  "#",
  "example.py",
  "python3 -m venv .venv",
  ".venv/bin/pip install memphis-py==1.3.1 'protobuf<5'",
  ".venv/bin/python example.py",
);
const GO_HEAD = instructions(
  "//",
  "main.go",
  "go mod init example",
  "go get github.com/memphisdev/memphis.go@v1.3.2",
  "go run .",
);
const CURL_HEAD = instructions("#", "example.sh", "sh example.sh");

const node = ({ host, clientPort, station }: Address): string => `${NODE_HEAD}
import { randomUUID } from "node:crypto";
import { memphis } from "memphis-dev";

const connection = await memphis.connect({
  host: "${host}",
  port: ${clientPort},
  username: process.env.RAILHEAD_USER,
  password: process.env.RAILHEAD_PASSWORD,
});
const stationName = "${station}";

await connection.produce({ stationName, producerName: "example", message: { id: 1 }, asyncProduce: false });

const consumerName = "example-" + randomUUID();
const consumer = await connection.consumer({ stationName, consumerName, batchMaxTimeToWaitMs: 5000 });
try {
  for (const message of await consumer.fetch({ batchSize: 1 })) {
    console.log(Buffer.from(message.getData()).toString());
    // An application calls message.ack() here.
    // ${NO_ACK}
  }
} finally {
  await consumer.destroy(); // Removes the group. An application keeps its own.
  await connection.close();
}
`;

const python = ({ host, clientPort, station }: Address): string => `${PYTHON_HEAD}
import asyncio
import os
import uuid

from memphis import Memphis


async def main():
    memphis = Memphis()
    await memphis.connect(
        host="${host}",
        port=${clientPort},
        username=os.environ["RAILHEAD_USER"],
        password=os.environ["RAILHEAD_PASSWORD"],
    )
    producer = await memphis.producer("${station}", "example")
    await producer.produce(bytearray(b'{"id": 1}'))

    consumer = await memphis.consumer("${station}", f"example-{uuid.uuid4()}")
    try:
        for message in await consumer.fetch(1) or []:
            print(message.get_data().decode(errors="replace"))
            # An application awaits message.ack() here.
            # ${NO_ACK}
    finally:
        await consumer.destroy()  # Removes the group. An application keeps its own.
        await memphis.close()


asyncio.run(main())
`;

const go = ({ host, clientPort, station }: Address): string => `${GO_HEAD}
package main

import (
	"fmt"
	"os"
	"time"

	memphis "github.com/memphisdev/memphis.go"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func main() {
	conn, err := memphis.Connect("${host}", os.Getenv("RAILHEAD_USER"),
		memphis.Password(os.Getenv("RAILHEAD_PASSWORD")), memphis.Port(${clientPort}))
	check(err)
	defer conn.Close()

	producer, err := conn.CreateProducer("${station}", "example")
	check(err)
	check(producer.Produce([]byte(\`{"id": 1}\`), memphis.SyncProduce()))

	consumer, err := conn.CreateConsumer("${station}", fmt.Sprint("example-", time.Now().UnixNano()),
		memphis.BatchMaxWaitTime(5*time.Second))
	check(err)
	defer consumer.Destroy() // Removes the group. An application keeps its own.
	messages, err := consumer.Fetch(1, false)
	check(err)
	for _, message := range messages {
		fmt.Println(string(message.Data()))
		// An application calls message.Ack() here.
		// ${NO_ACK}
	}
}
`;

const curl = ({ host, restPort, tls, station }: Address): string => `${CURL_HEAD}
# It needs jq, and curl 7.82 or later.
URL=${tls ? "https" : "http"}://${host}:${restPort}
TOKEN=$(jq -n '{username: env.RAILHEAD_USER, password: env.RAILHEAD_PASSWORD}' |
  curl -sS "$URL/auth/authenticate" --json @- | jq -r '.jwt // error(.message)')
post() { curl -sS "$URL/stations/${station}/$1" -H "Authorization: Bearer $TOKEN" --json "$2"; echo; }

post produce/single '{"id": 1}'

GROUP="example-$(date +%s)-$$"
post consume/fetch '{"consumer_group": "'"$GROUP"'", "batch_size": 1}' |
  jq -r '.error // (.messages[].payload_base64 | @base64d)'
# An application posts each message's receipt to consume/settle here.
# ${NO_ACK}

# An application keeps its group.
post consume/remove-group '{"consumer_group": "'"$GROUP"'"}'
`;

export const SNIPPETS = { "Node.js": node, Python: python, Go: go, curl };
