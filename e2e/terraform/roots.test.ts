// Each root, from an empty state to a destroy, with OpenTofu and the stand-ins.

import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { CHECKOUT, openWorkspace, SECRET, type Instance } from "./workspace.ts";

const RELEASE = "module.railhead.helm_release.railhead";
const PUSH = "module.image.terraform_data.push";
const CLASS = "kubernetes_storage_class_v1.brokers";
const CIDRS = ["203.0.113.7/32"];

interface Root {
  readonly root: string;
  readonly region: string;
  readonly login: string;
  /** What the cloud needs to exist first. */
  readonly order: Record<string, string[]>;
  /** What keeps the deployment private and its data safe. */
  readonly settings: (bucket: string) => Record<string, object>;
  readonly survivors: string[];
}

const ROOTS: Root[] = [
  {
    root: "aws",
    region: "eu-west-1",
    login: "AWS --password-stdin ecr.example",
    order: {
      "aws_nat_gateway.this": ["aws_internet_gateway.this"],
      "aws_eks_cluster.this": ["aws_iam_role_policy_attachment.cluster", "aws_cloudwatch_log_group.cluster"],
      "aws_eks_node_group.this": ["aws_iam_role_policy_attachment.nodes", "aws_route.nat", "aws_route.internet"],
      "aws_eks_addon.pod_identity": ["aws_eks_node_group.this"],
      "aws_eks_addon.volumes": [
        "aws_eks_addon.pod_identity",
        "aws_eks_pod_identity_association.this",
        "aws_iam_role_policy_attachment.volumes",
      ],
      [RELEASE]: ["aws_eks_addon.volumes", "aws_iam_role_policy.bucket"],
    },
    settings: (bucket) => ({
      "aws_eks_cluster.this": { vpc_config: [{ public_access_cidrs: CIDRS, endpoint_private_access: true }] },
      "aws_eks_pod_identity_association.this": { namespace: "railhead", service_account: "main-broker" },
      "aws_iam_role_policy.bucket": {
        policy: expect.toSatisfy(
          (policy: string) =>
            String(policy.match(/(?<="Resource":")[^"]+/g)) === `arn:aws:s3:::${bucket}/*,arn:aws:s3:::${bucket}` &&
            String(policy.match(/(?<="s3:)\w+/g)) === "GetObject,PutObject,DeleteObject,ListBucket",
        ),
      },
      [CLASS]: { parameters: { type: "gp3", encrypted: "true" } },
    }),
    survivors: ["aws_s3_bucket.this"],
  },
  {
    root: "gcp",
    region: "europe-west1",
    login: "oauth2accesstoken --password-stdin europe-west1-docker.pkg.dev",
    order: {
      "google_compute_network.this": ["google_project_service.this"],
      "google_service_account.nodes": ["google_project_service.this"],
      "google_storage_hmac_key.brokers": ["google_project_service.this"],
      "google_container_cluster.this": ["google_project_iam_member.nodes"],
      [PUSH]: ["google_project_service.this", "google_artifact_registry_repository.this"],
      [RELEASE]: [
        "google_container_node_pool.this",
        "google_artifact_registry_repository_iam_member.nodes",
        "google_storage_bucket_iam_member.brokers",
      ],
    },
    settings: (bucket) => ({
      "google_container_cluster.this": {
        master_authorized_networks_config: [{ cidr_blocks: [{ cidr_block: CIDRS[0] }] }],
        private_cluster_config: [{ enable_private_nodes: true }],
      },
      "google_storage_bucket_iam_member.brokers": { bucket },
      "module.railhead.kubernetes_secret_v1.bucket": { data: { AWS_SECRET_ACCESS_KEY: SECRET } },
    }),
    survivors: ["google_project_service.this", "google_storage_bucket.this"],
  },
  {
    root: "digitalocean",
    region: "ams3",
    login: "writer --password-stdin registry.digitalocean.com",
    order: {
      "digitalocean_spaces_bucket.this": ["digitalocean_spaces_key.terraform"],
      [RELEASE]: ["module.railhead.kubernetes_secret_v1.registry", "module.railhead.kubernetes_secret_v1.bucket"],
    },
    settings: (bucket) => ({
      "digitalocean_kubernetes_cluster.this": { control_plane_firewall: [{ enabled: true, allowed_addresses: CIDRS }] },
      "digitalocean_spaces_key.brokers": { grant: [{ bucket, permission: "readwrite" }] },
      "module.railhead.kubernetes_secret_v1.bucket": { data: { AWS_ACCESS_KEY_ID: `${bucket}-brokers` } },
      "module.railhead.kubernetes_secret_v1.registry": {
        data: { ".dockerconfigjson": expect.stringContaining('"username":"reader"') },
      },
    }),
    survivors: ["digitalocean_spaces_bucket.this", "digitalocean_spaces_key.terraform"],
  },
];

function find(instances: Instance[], address: string): Instance {
  const found = instances.find((one) => one.address === address);
  if (found === undefined) throw new Error(`The state has no ${address}.`);
  return found;
}

const valuesOf = (instances: Instance[]) =>
  (find(instances, RELEASE).attributes["values"] as string[]).map((text) => parse(text));

describe.each(ROOTS)("$root", ({ root, region, login, order, settings, survivors }) => {
  const variables = { region, api_allowed_cidrs: CIDRS };

  test("one apply makes everything in order, and a destroy leaves a full bucket", async () => {
    const workspace = await openWorkspace(root, variables);
    expect(await workspace.apply()).not.toContain(SECRET);
    const made = await workspace.instances();
    const outputs = await workspace.outputs();
    expect(Object.keys(outputs)).toEqual(["bucket", "host", "image", "kubeconfig_command", "namespace", "root_secret"]);
    const image = outputs.image.value;

    expect(await workspace.dockerCalls()).toEqual([
      `build --platform linux/amd64 --tag ${image} .`,
      `login --username ${login} < ${SECRET}`,
      `push ${image}`,
    ]);
    expect(find(made, RELEASE).dependencies).toEqual(expect.arrayContaining([PUSH, CLASS]));
    for (const [address, earlier] of Object.entries(order)) {
      expect(find(made, address).dependencies, `what precedes ${address}`).toEqual(expect.arrayContaining(earlier));
    }
    for (const [address, wanted] of Object.entries(settings(outputs.bucket.value))) {
      expect(find(made, address).attributes, `the settings of ${address}`).toMatchObject(wanted);
    }
    expect(find(made, CLASS).attributes).toMatchObject({ reclaim_policy: "Retain", allow_volume_expansion: true });

    // The Kubernetes tests give this file to the API server.
    const [, values] = valuesOf(made);
    expect(`${values.image.repository}:${values.image.tag}`).toBe(image);
    const settled = stringify(values)
      .replace(values.image.tag, "built")
      .replaceAll(outputs.bucket.value, "railhead-0123abcd");
    await expect(settled).toMatchFileSnapshot(join(CHECKOUT, `e2e/terraform/values/${root}.yaml`));

    expect(await workspace.tofu("plan")).toContain("No changes.");
    await expect(workspace.tofu("destroy", ["-auto-approve"])).rejects.toThrow("The bucket is not empty");
    const left = new Set((await workspace.instances()).map(({ address }) => address));
    expect([...left].sort()).toEqual([...survivors, "terraform_data.suffix"]);
    expect(await workspace.apply()).toContain(`bucket = "${outputs.bucket.value}"`);
  });

  test("with an image of the user's it makes no registry and needs no Docker", async () => {
    const image = { repository: "images.example/railhead", tag: "1" };
    const helm_values = { operator: { logLevel: "debug" } };
    const workspace = await openWorkspace(root, { ...variables, image, helm_values, brokers: 5 });
    await workspace.apply();
    const made = await workspace.instances();
    expect(made.filter(({ address }) => /registry|_ecr_/.test(address))).toEqual([]);
    expect(await workspace.dockerCalls()).toEqual([]);
    expect(valuesOf(made)).toMatchObject([helm_values, { image, cluster: { spec: { replicas: 5 } } }]);
  });
});

test("a failed push installs nothing, and the image is pushed again only when a source has changed", async () => {
  const workspace = await openWorkspace("digitalocean", { region: "ams3", api_allowed_cidrs: CIDRS });
  await expect(workspace.apply({ DOCKER_FAILS: "push" })).rejects.toThrow("docker push went wrong");
  expect((await workspace.instances()).map(({ address }) => address)).not.toContain(RELEASE);

  const tagAfterApply = async (): Promise<string> => {
    await workspace.apply();
    return valuesOf(await workspace.instances())[1].image.tag;
  };
  const first = await tagAfterApply();
  await workspace.edit("../../cli/manifests/index.test.ts", "import", "\nimport");
  expect(await tagAfterApply()).toBe(first);
  await workspace.edit("../../cli/manifests/index.ts", "import", "\nimport");
  const second = await tagAfterApply();
  expect(second).not.toBe(first);
  expect((await workspace.dockerCalls()).at(-1)).toMatch(new RegExp(`^push .*:${second}$`));
});

test("the module needs only an image", async () => {
  const image = { repository: "images.example/railhead", tag: "1" };
  const workspace = await openWorkspace("modules/railhead", { image });
  await workspace.apply();
  const { attributes } = find(await workspace.instances(), "helm_release.railhead");
  const [, values = ""] = attributes["values"] as string[];
  expect(parse(values)).toEqual({ image, cluster: { name: "main", spec: { replicas: 3, storage: { size: "20Gi" } } } });
});

test.each([
  [{ api_allowed_cidrs: [] }, "at least one IPv4 range"],
  [{ api_allowed_cidrs: ["203.0.113.7"] }, "at least one IPv4 range"],
  [{ api_allowed_cidrs: ["192.168.1.4/32"] }, "give public addresses"],
  [{ name: "My_Cluster" }, "lower-case letters"],
  [{ node_count: 4 }, "multiple of 3"],
  [{ brokers: 2.5 }, "whole number from 1 to 15"],
  [{ volume_size: "20GB" }, "Gi or Ti"],
])("a plan refuses %j", async (variables, message) => {
  const workspace = await openWorkspace("digitalocean", { region: "ams3", api_allowed_cidrs: CIDRS, ...variables });
  await expect(workspace.tofu("plan")).rejects.toThrow(new RegExp(message.replaceAll(" ", "\\s+")));
});
