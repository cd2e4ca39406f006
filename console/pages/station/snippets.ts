// Programs that produce one message to a station and read it back. Neither a station's name nor a host needs quoting.

export interface Address {
  readonly host: string;
  readonly clientPort: number;
  readonly restPort: number;
  readonly tls: boolean;
  readonly station: string;
}

const node = ({ host, clientPort, station }: Address): string => `// npm install memphis-dev
import { memphis } from "memphis-dev";

const connection = await memphis.connect({
  host: "${host}",
  port: ${clientPort},
  username: process.env.RAILHEAD_USER,
  password: process.env.RAILHEAD_PASSWORD,
});
const stationName = "${station}";

await connection.produce({ stationName, producerName: "example", message: { id: 1 }, asyncProduce: false });

for (const message of await connection.fetchMessages({ stationName, consumerName: "example" })) {
  console.log(message.getDataAsJson());
  message.ack();
}
await connection.close();
`;

const python = ({ host, clientPort, station }: Address): string => `# pip install memphis-py
import asyncio
import os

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

    consumer = await memphis.consumer("${station}", "example")
    for message in await consumer.fetch() or []:
        print(message.get_data())
        await message.ack()
    await memphis.close()


asyncio.run(main())
`;

const go = ({ host, clientPort, station }: Address): string => `// go get github.com/memphisdev/memphis.go
package main

import (
	"fmt"
	"log"
	"os"

	memphis "github.com/memphisdev/memphis.go"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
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

	consumer, err := conn.CreateConsumer("${station}", "example")
	check(err)
	messages, err := consumer.Fetch(10, false)
	check(err)
	for _, message := range messages {
		fmt.Println(string(message.Data()))
		check(message.Ack())
	}
}
`;

const curl = ({ host, restPort, tls, station }: Address): string => `URL=${tls ? "https" : "http"}://${host}:${restPort}
TOKEN=$(jq -n '{username: env.RAILHEAD_USER, password: env.RAILHEAD_PASSWORD}' |
  curl -s "$URL/auth/authenticate" --json @- | jq -r .jwt)

curl -s "$URL/stations/${station}/produce/single" -H "Authorization: Bearer $TOKEN" --json '{"id": 1}'

curl -s "$URL/stations/${station}/consume/batch" -H "Authorization: Bearer $TOKEN" --json '{"consumer_name": "example"}'
`;

export const SNIPPETS = { "Node.js": node, Python: python, Go: go, curl };
