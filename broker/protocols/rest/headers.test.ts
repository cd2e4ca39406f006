import { expect, test } from "vitest";
import { readRequestHeaders } from "./headers.ts";

const asNodeGives = (text: string) => Buffer.from(text).toString("latin1");

test("a header's value is read as UTF-8", () => {
  const headers = readRequestHeaders(["Railhead-Key", asNodeGives("voilà"), "msg-id", asNodeGives("日本")], "token");
  expect(headers).toMatchObject({ key: Buffer.from("voilà"), id: "日本" });
  expect(headers.blockFor(undefined).toString()).toContain("Railhead-Key: voilà\r\n");
});

test("a value in Latin-1 is refused, unless it is a cookie or another credential, which no message keeps", () => {
  expect(() => readRequestHeaders(["X-Name", "né"], "token")).toThrow('the header "x-name" is not UTF-8');
  expect(readRequestHeaders(["Cookie", "né"], "token").blockFor(undefined).toString()).not.toContain("Cookie");
});
