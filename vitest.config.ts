import { defineConfig } from "vitest/config";

const env = { AWS_EC2_METADATA_DISABLED: "true", AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true" };
// Each of these files starts a cluster, so they take turns.
const oneAtATime = { env, fileParallelism: false, testTimeout: 300_000, hookTimeout: 600_000 };

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: "unit",
          env,
          include: [
            "{argocd,bench,broker,cli,client,console,crds,operator,outbox,packaging,proto,testing}/**/*.test.ts",
            "e2e/chaos/checker.test.ts",
          ],
          exclude: ["broker/simulation/**"],
          testTimeout: 60_000,
        },
      },
      { test: { name: "simulation", env, include: ["broker/simulation/**/*.test.ts"], testTimeout: 300_000 } },
      { test: { name: "process", include: ["e2e/process/**/*.test.ts"], ...oneAtATime } },
      { test: { name: "docs", include: ["e2e/docs/**/*.test.ts"], ...oneAtATime } },
      { test: { name: "package", include: ["e2e/package/**/*.test.ts"], ...oneAtATime } },
      { test: { name: "s3", include: ["e2e/s3/**/*.test.ts"], ...oneAtATime } },
      { test: { name: "monitoring", include: ["e2e/monitoring/**/*.test.ts"], ...oneAtATime } },
      {
        test: {
          name: "console",
          include: ["e2e/console/**/*.test.ts"],
          expect: { poll: { timeout: 60_000 } },
          ...oneAtATime,
        },
      },
      { test: { name: "clients", include: ["e2e/clients/**/*.test.ts"], ...oneAtATime } },
      {
        test: {
          name: "outbox",
          include: ["e2e/outbox/**/*.test.ts"],
          globalSetup: "e2e/outbox/global-setup.ts",
          ...oneAtATime,
        },
      },
      { test: { name: "chaos", include: ["e2e/chaos/{staged,random}.test.ts"], ...oneAtATime } },
      { test: { name: "kubernetes", include: ["e2e/kubernetes/**/*.test.ts"], ...oneAtATime, testTimeout: 900_000 } },
    ],
  },
});
