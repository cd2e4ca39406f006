// Loaded into every Node.js process that a block starts, and into the brokers. It keeps them on loopback, and moves the
// ports that pages name, so that a block runs as it is written and never meets a cluster of the developer's own.

const dns = require("node:dns");
const { appendFileSync } = require("node:fs");
const net = require("node:net");

/** The ports of tests begin here. */
const NAMED_PORTS_END = 10_000;
const LOOPBACK = ["127.0.0.1", "localhost", "::1"];
const offset = Number(process.env.DOCS_PORT_OFFSET);

const moved = (port) => (Number(port) > 0 && Number(port) < NAMED_PORTS_END ? Number(port) + offset : port);
const isPort = (value) => /^\d+$/.test(typeof value === "object" ? "" : String(value));

/** It is written down as well, since the program may swallow the error. */
function refusal(host) {
  appendFileSync(process.env.DOCS_REFUSALS, `${host}\n`);
  return Object.assign(new Error(`${host} is not loopback.`), { code: "ENOTFOUND" });
}

/** `(port, host, …)` as `(options, …)`. */
function withOptions(args) {
  if (!isPort(args[0])) return Array.isArray(args[0]) ? args[0] : args;
  const [port, ...rest] = args;
  return [
    { port, host: typeof rest[0] === "string" ? rest[0] : undefined },
    ...rest.filter((each) => typeof each === "function"),
  ];
}

const connect = Reflect.get(net.Socket.prototype, "connect");
net.Socket.prototype.connect = function (...args) {
  const [options, ...rest] = withOptions(args);
  if (typeof options !== "object" || options.path) return connect.apply(this, args);
  const host = options.host || "localhost";
  if (LOOPBACK.includes(host)) return connect.call(this, { ...options, port: moved(options.port) }, ...rest);
  const error = refusal(host);
  process.nextTick(() => this.destroy(error));
  return this;
};

const listen = Reflect.get(net.Server.prototype, "listen");
net.Server.prototype.listen = function (...args) {
  const [options, ...rest] = withOptions(args);
  if (options?.port === undefined) return listen.apply(this, args);
  const host = LOOPBACK.includes(options.host) ? options.host : LOOPBACK[0];
  return listen.call(this, { ...options, host, port: moved(options.port) }, ...rest);
};

/** `lookup` may find loopback, which needs no name server. The other methods always ask one, and so never run. */
function guardNames(owner, fail) {
  for (const method of Object.getOwnPropertyNames(owner).filter((name) => /^(lookup$|resolve)/.test(name))) {
    const original = owner[method];
    owner[method] = function (host, ...rest) {
      const isLocal = LOOPBACK.includes(host) || net.isIP(host) !== 0;
      if (isLocal && method === "lookup") return original.call(this, host, ...rest);
      return fail(isLocal ? Object.assign(new Error("No records."), { code: "ENODATA" }) : refusal(host), rest.at(-1));
    };
  }
}

for (const owner of [dns, dns.Resolver.prototype]) guardNames(owner, (error, done) => process.nextTick(done, error));
for (const owner of [dns.promises, dns.promises.Resolver.prototype])
  guardNames(owner, (error) => Promise.reject(error));
require("node:module").syncBuiltinESMExports();
