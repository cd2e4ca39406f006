// Reading the key-value buckets that NATS clients keep in stations.

import { z } from "zod";
import { boolean, listOf, number, type Operations, queryNumber, string } from "./common.ts";

const keyRevision = z.object({
  key: string(),
  revision: number("The sequence of the message that holds the value."),
  timeMs: number("When the revision was stored."),
  operation: z.enum(["put", "delete", "purge", "expire"]).describe("Only a put has a value."),
  valueBytes: number(),
  preview: string("The first 200 bytes of the value. Left out if the value is binary.").optional(),
});

export const KEY_VALUE_OPERATIONS = {
  listKeys: {
    summary: "List a key-value bucket's keys in alphabetical order, each with its latest revision",
    route: "GET /stations/:station/keys",
    query: z.strictObject({
      prefix: string("Only keys that start with this text.").default(""),
      after: string("Only keys that sort after this one. Pass the previous page's next.").default(""),
      limit: queryNumber.min(1).max(200).default(50),
    }),
    response: z.object({
      keys: listOf(keyRevision, "A deleted key is listed while the bucket keeps its delete marker."),
      count: number("How many keys match the prefix, on all pages."),
      next: string('The value of after for the next page, or "" on the last page.'),
      isComplete: boolean("False if there were too many keys to list. Use a prefix that ends with a dot."),
    }),
  },
  getKeyHistory: {
    summary: "List the revisions that a key-value bucket keeps of one key, newest first",
    route: "GET /stations/:station/key-history",
    query: z.strictObject({ key: string() }),
    response: listOf(keyRevision),
  },
} as const satisfies Operations;
