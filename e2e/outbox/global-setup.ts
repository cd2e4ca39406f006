import type { TestProject } from "vitest/node";
import { Postgres } from "./postgres.ts";

declare module "vitest" {
  interface ProvidedContext {
    postgresUrl: string;
    poolerUrl: string;
  }
}

/** One server for all files. Each test makes its own database in it. */
export async function setup(project: TestProject) {
  const postgres = await Postgres.start();
  try {
    project.provide("postgresUrl", postgres.url);
    project.provide("poolerUrl", await postgres.startPooler());
  } catch (error) {
    await postgres.stop();
    throw error;
  }
  return () => postgres.stop();
}
