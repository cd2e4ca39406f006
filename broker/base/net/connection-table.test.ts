import { EventEmitter } from "node:events";
import { expect, onTestFinished, test, vi } from "vitest";
import { ConnectionTable } from "./connection-table.ts";

function tableOf(limits = {}) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const table = new ConnectionTable({ anonymous: 4, anonymousMs: 1000, loggedIn: 200, ...limits });
  let remotePort = 0;
  return (remoteAddress = "a") => {
    const socket = Object.assign(new EventEmitter(), { remoteAddress, remotePort: ++remotePort, destroyed: false });
    socket.destroy = () => void (socket.destroyed = true);
    return { socket, connection: table.accept(socket) };
  };
}

const user = (username, countConnection = () => () => {}) => ({
  username,
  mayUseReserve: username === "root",
  countConnection,
});
const closed = (all) => all.map(({ socket }) => socket.destroyed);

test("the oldest connection of the address that has the most gives way, and never one that has logged in", () => {
  const open = tableOf();
  const early = [open("a"), open("b")];
  early[0].connection.logIn(user("shop"));
  const flood = Array.from({ length: 5 }, () => open("a"));
  expect(closed([...early, ...flood])).toEqual([false, false, true, true, false, false, false]);
});

test("a connection whose password is being checked outlasts idle ones, and such connections cannot fill the table", () => {
  const open = tableOf();
  const check = (one) => (void one.connection.during(new Promise(() => {})), one);
  const checked = check(open());
  for (let count = 0; count < 100; count++) open();
  expect(checked.socket.destroyed).toBe(false);
  for (let count = 0; count < 100; count++) check(open());
  const newcomer = open();
  open();
  expect(closed([checked, newcomer])).toEqual([true, false]);
});

test("only an idle connection without a login times out", () => {
  const open = tableOf();
  const all = [open(), open(), open(), open()];
  const call = new AbortController();
  all[1].connection.logIn(user("shop"));
  all[2].connection.keepUntil(call.signal);
  vi.advanceTimersByTime(600);
  all[3].connection.renew();
  vi.advanceTimersByTime(600);
  expect(closed(all)).toEqual([true, false, false, false]);
  call.abort();
  vi.advanceTimersByTime(1000);
  expect(closed(all)).toEqual([true, false, true, true]);
});

test("one user cannot take a listener's last connections, and each is given back once", () => {
  const open = tableOf();
  let counted = 0;
  const count = () => (counted++, () => counted--);
  const logIn = (name) => {
    const one = open();
    one.connection.logIn(user(name, count));
    return one;
  };
  const held = Array.from({ length: 180 }, () => logIn("greedy"));
  expect(() => logIn("greedy")).toThrow('has none left for user "greedy"');
  for (let place = 0; place < 15; place++) logIn(`small-${place}`);
  expect(() => logIn("another")).toThrow("reserved for root");
  for (let place = 0; place < 5; place++) logIn("root");
  held[0].connection.logIn(user("greedy", count));
  expect(counted).toBe(200);
  held[0].connection.close();
  held[0].socket.emit("close");
  expect(counted).toBe(199);
  logIn("root");
  expect(() => logIn("root")).toThrow("accepts 200 connections");
});
