import Fastify from "fastify";
import { expect, test, vi } from "vitest";
import { BrokerError } from "../../base/errors.ts";
import { asResult, failureHandler } from "./failures.ts";

test.each([
  ["DiskFull", 507],
  ["StationFull", 507],
  ["SchemaNotFound", 404],
  ["NotLeader", 503],
  ["Internal", 500],
])("%s has status %i, and is logged only if that is 500", async (code, status) => {
  const logger = { error: vi.fn<() => void>() };
  const app = Fastify().setErrorHandler(failureHandler(logger, asResult));
  app.get("/", () => Promise.reject(new BrokerError(code, "It failed.")));
  const response = await app.inject("/");
  expect([response.statusCode, response.json().code]).toEqual([status, code]);
  expect(logger.error).toHaveBeenCalledTimes(status === 500 ? 1 : 0);
});
