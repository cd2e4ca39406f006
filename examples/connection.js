// What the examples share: where the brokers are, and when to stop.

const { RAILHEAD_SERVER = "127.0.0.1:6700", RAILHEAD_USER = "root", RAILHEAD_PASSWORD } = process.env;

export function fail(message) {
  console.error(message);
  process.exit(1);
}

if (RAILHEAD_PASSWORD === undefined) fail("Set RAILHEAD_PASSWORD to the password that `railhead dev` printed.");

export const connection = { server: RAILHEAD_SERVER, user: RAILHEAD_USER, password: RAILHEAD_PASSWORD };

/** For `.catch`: ends the program with what to do about a failure to open a producer or a consumer. */
export const explain = (example) => (error) =>
  fail(error.code === "StationNotFound" ? `Run \`railhead apply -f examples/${example}/\` first.` : error.message);

/** Aborts on Ctrl-C, and when Kubernetes stops the pod. */
export function stopSignal() {
  const stopping = new AbortController();
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => stopping.abort());
  return stopping.signal;
}
