// A real Prometheus on loopback for the length of a test. It scrapes the brokers, with the ServiceMonitor's relabelings.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { HOST, type BrokerCluster } from "../support/broker-cluster.ts";
import { Child } from "../support/child.ts";
import { testDirectory, testProcess } from "../support/fixtures.ts";
import { freePort } from "../support/free-ports.ts";
import { render } from "./chart.ts";

export interface Sample {
  readonly metric: Record<string, string>;
  readonly value: number;
}

function scrapeConfig(cluster: BrokerCluster): object {
  const { find } = render({ monitoring: { serviceMonitor: { enabled: true } } });
  const [{ relabelings }] = find("ServiceMonitor", "rh-brokers").spec.endpoints;
  return {
    job_name: "main-peers",
    // What discovery in Kubernetes and the Prometheus operator give a target.
    static_configs: cluster.brokers.map(({ id, ports }) => ({
      targets: [`${HOST}:${ports.monitoring}`],
      labels: {
        namespace: "shop",
        __meta_kubernetes_pod_name: `main-broker-${id}`,
        __meta_kubernetes_service_label_railhead_dev_cluster: "main",
      },
    })),
    relabel_configs: relabelings.map(({ sourceLabels, targetLabel, ...rest }) => ({
      ...rest,
      source_labels: sourceLabels,
      target_label: targetLabel,
    })),
  };
}

/** Resolves with a way to make queries. */
export async function testPrometheus(cluster: BrokerCluster, rules: object) {
  const directory = await testDirectory();
  const address = `${HOST}:${await freePort()}`;
  const config = {
    global: { scrape_interval: "2s", evaluation_interval: "1s" },
    rule_files: ["rules.json"],
    scrape_configs: [scrapeConfig(cluster)],
  };
  await writeFile(join(directory, "rules.json"), JSON.stringify(rules));
  await writeFile(join(directory, "config.json"), JSON.stringify(config));
  const flags = [`--config.file=${directory}/config.json`, `--storage.tsdb.path=${directory}/data`];
  const child = testProcess(new Child("prometheus", [...flags, `--web.listen-address=${address}`]));

  async function query(text: string): Promise<Sample[]> {
    const request = { method: "POST", body: new URLSearchParams({ query: text }) };
    const { data, error } = await (await fetch(`http://${address}/api/v1/query`, request)).json();
    if (error) throw new Error(`${text}: ${error}`);
    return data.result.map(({ metric, value }) => ({ metric, value: Number(value[1]) }));
  }
  await child.waitFor("a scrape of every broker", async () => {
    return (await query("up == 1")).length === cluster.brokers.length;
  });
  return query;
}
