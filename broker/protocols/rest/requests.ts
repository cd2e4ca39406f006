// Reads the parts of a request that several routes have.

import type { FastifyRequest } from "fastify";
import type { z } from "zod";
import { decodeText, NOT_TEXT } from "../../base/text/text.ts";
import { parseBody } from "../../base/net/request-body.ts";
import { invalid } from "../http/failures.ts";

export interface Route {
  Params: { station: string };
  Querystring: Record<string, string | string[] | undefined>;
  Body: Buffer | undefined;
}

export type Request = FastifyRequest<Route>;

const NO_BODY = Buffer.alloc(0);

export function bytesOf(request: Request): Buffer {
  return request.body ?? NO_BODY;
}

export function jsonOf<Shape extends z.ZodType>(request: Request, shape: Shape): z.output<Shape> {
  return parseBody(shape, textOf(request));
}

function textOf(request: Request): string {
  try {
    return decodeText(bytesOf(request));
  } catch {
    throw invalid(`The request ${NOT_TEXT}.`);
  }
}

export function queryOf(request: Request, name: string): string | undefined {
  const value = request.query[name];
  if (Array.isArray(value)) throw invalid(`The query has "${name}" more than once.`);
  return value;
}
