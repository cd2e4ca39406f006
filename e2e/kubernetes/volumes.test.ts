// The volumes of a three-broker cluster are replaced, grown and lost while it is in use. The tests build on each other.

import { afterAll, beforeAll, expect, test } from "vitest";
import { useInstallation } from "./installation.ts";
import { apply, field, kubectl, notReady, patch, ready } from "./kubectl.ts";
import { changed, eventually, OwnCluster } from "./own-cluster.ts";

useInstallation("volumes");

const ops = new OwnCluster("ops");
beforeAll(() => ops.start({}));
afterAll(() => ops.remove());

const claims = () => ops.each("pvc", ".metadata.uid");

test("a new storage class replaces every volume, with stations of one replica too", async () => {
  const { provisioner, volumeBindingMode } = JSON.parse(
    await kubectl("get", "storageclass/standard", "--output", "json"),
  );
  const other = { provisioner, volumeBindingMode, allowVolumeExpansion: true };
  for (const name of ["other", "exhausted"]) {
    const driver = name === "exhausted" && { provisioner: "kubernetes.io/no-provisioner" };
    await apply({ apiVersion: "storage.k8s.io/v1", kind: "StorageClass", metadata: { name }, ...other, ...driver });
  }
  await ops.underTraffic([3, 1], async () => {
    const before = [await ops.pods(), await claims()];
    await patch(ops.target, { storage: { storageClassName: "misspelt" } });
    expect(await notReady(ops.target, "StorageClassNotFound")).toContain('"misspelt"');
    expect([await ops.pods(), await claims()]).toEqual(before);

    // The class exists, and gives no volume. That is found out by the spare broker, before any other is emptied.
    await patch(ops.target, { storage: { storageClassName: "exhausted" } });
    await eventually("a hint", async () =>
      expect(await notReady(ops.target, "ReplacingVolumes")).toContain("Cannot schedule pod ops-broker-3"),
    );
    expect([(await ops.pods()).slice(0, 3), (await claims()).slice(0, 3)]).toEqual(before);
    await ops.edit({ storage: { storageClassName: "other" } });
  });
  expect(await ops.each("pvc", ".spec.storageClassName")).toEqual(["other", "other", "other"]);
  // Volumes that were emptied are no longer retained as the cluster's.
  const retained = await kubectl(
    "get",
    "pv",
    "--selector",
    "railhead.dev/namespace=volumes,railhead.dev/cluster-id",
    "--output",
    "jsonpath={.items[*].spec.storageClassName}",
  );
  expect(retained).toBe("other other other");
});

test("volumes grow in place, and do not shrink", async () => {
  const before = [await ops.pods(), await claims()];
  await ops.underTraffic([3], async () => {
    await patch(ops.target, { storage: { size: "30Gi" } });
    await notReady(ops.target, "ResizingVolumes");
    expect(await ops.each("pvc", ".spec.resources.requests.storage")).toEqual(["30Gi", "30Gi", "30Gi"]);
    // There is no storage driver here, so the test reports what one would.
    const grown = ["--subresource=status", "--type=merge", '--patch={"status":{"capacity":{"storage":"30Gi"}}}'];
    for (const id of [0, 1, 2]) await kubectl("patch", `pvc/data-ops-broker-${id}`, ...grown);
    await ready(ops.target);

    await patch(ops.target, { storage: { size: "1Gi" } });
    expect(await notReady(ops.target, "ShrinkRefused")).toContain("30Gi or more");
    expect(await field("statefulset/ops-broker", ".spec.volumeClaimTemplates[0].spec.resources.requests.storage")).toBe(
      "30Gi",
    );
    // No volume of the pool is this large.
    const pool = await kubectl(
      "get",
      "pv",
      "--output",
      'jsonpath={.items[?(@.spec.storageClassName=="other")].metadata.name}',
    );
    await kubectl("patch", "pv", ...pool.split(" "), '--patch={"spec":{"capacity":{"storage":"30Gi"}}}');
    await ops.edit({ storage: { size: "30720Mi" } });
  });
  expect([await ops.pods(), await claims()]).toEqual(before);
});

test("a deleted claim is emptied and replaced, and all that the cluster ever acknowledged is still there", async () => {
  const before = await claims();
  await ops.underTraffic([3, 1], async () => {
    await kubectl("delete", "pvc/data-ops-broker-0", "--wait=false");
    await eventually("a new claim", async () => expect(await claims()).not.toContain(before[0]));
    await ready(ops.target);
  });
  expect(changed(before, await claims())).toEqual([true, false, false]);
  await ops.expectKept();
});

test("a broker that has lost its pod and its claim at once is filled from the others", async () => {
  const before = await claims();
  await ops.underTraffic([3], async () => {
    await kubectl("delete", "pod/ops-broker-1", "pvc/data-ops-broker-1", "--wait=false");
    await eventually("a new claim", async () => expect(await claims()).not.toContain(before[1]));
    await eventually("the broker to be filled", async () => {
      const partitions = await ops.admin("stations", "partitions", "round-1-copies-3");
      expect(partitions.map(({ inSync }) => inSync)).toEqual([
        [0, 1, 2],
        [0, 1, 2],
        [0, 1, 2],
      ]);
    });
    await ready(ops.target);
  });
  expect(changed(before, await claims())).toEqual([false, true, false]);
});
