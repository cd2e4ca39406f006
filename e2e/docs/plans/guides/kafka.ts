import type { PagePlan } from "../../plan.ts";

const connect = { coveredBy: "e2e/kafka/connect/connect.test.ts" };

export const plan: PagePlan = {
  blocks: {
    "# client.properties": { coveredBy: "e2e/kafka/java/client.test.ts" },
    SASL_SSL: { coveredBy: "e2e/kafka/java/client.test.ts" },
    "spring.kafka": { coveredBy: "e2e/kafka/failover/failover.test.ts" },
    "config.storage.topic": connect,
    PostgresConnector: connect,
    readStream: { coveredBy: "e2e/kafka/nightly/spark.test.ts" },
  },
};
