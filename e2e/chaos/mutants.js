// `make mutants`: breaks one rule at a time in a copy of dist/, and fails unless every test that should notice does.
// With `--check` it only makes sure that each mutation still applies to the code.

import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** Real processes race, so a scenario may let a mutant through now and then. */
const HARNESS_ATTEMPTS = 3;

const MUTANTS = [
  {
    name: "fsync-before-ack",
    file: "broker/storage/segment-writer.js",
    pattern: 'durable: mode !== "cached"',
    replacement: "durable: false",
    // The bare Raft core has no files.
    detectors: [clusterSimulation(), harness("power loss on all")],
  },
  {
    name: "journal-sync-before-ack",
    file: "broker/storage/journal/journal.js",
    pattern: "await files.write(lap.file, frame, position);",
    // Late enough for a real power cut to fall in between.
    replacement:
      "this.#options.platform.clock.after(100, files.write.bind(files, lap.file, Buffer.from(frame), position));",
    detectors: [clusterSimulation(), harness("power loss on all")],
  },
  {
    name: "checkpoint-before-recycling",
    file: "broker/storage/journal/journal.js",
    pattern: "[...lap.clients]",
    replacement: "[]",
    detectors: [clusterSimulation(), harness("after a checkpoint")],
  },
  {
    name: "vote-restriction",
    file: "broker/raft/node.js",
    pattern: "const granted = logIsCurrent && voteIsFree;",
    replacement: "const granted = voteIsFree;",
    detectors: [raftSimulation(), clusterSimulation(), harness("has missed writes")],
  },
  {
    name: "commit-by-majority",
    file: "broker/raft/leadership.js",
    pattern: "majorityValue(this.#voters, (voter) => this.followers.get(voter)?.match ?? this.#syncedIndex)",
    replacement: "this.#syncedIndex",
    detectors: [raftSimulation(), clusterSimulation(), harness("is cut off")],
  },
  {
    name: "commit-in-own-term",
    file: "broker/raft/leadership.js",
    pattern: " && node.log.termAt(stored) === this.term",
    replacement: "",
    // It takes a chain of several elections, each cut short at the right moment.
    detectors: [raftScenario("an earlier term's entry on a majority")],
  },
];

function run(command, args, env) {
  const options = { cwd: ROOT, env: { ...process.env, NO_COLOR: "1", ...env }, encoding: "utf8", maxBuffer: 2 ** 28 };
  const { status, signal, stdout, stderr, error } = spawnSync(command, args, { ...options, timeout: 1_800_000 });
  if (error || signal) throw new Error(`${command} did not finish.`, { cause: error ?? signal });
  return { passed: status === 0, output: stdout + stderr };
}

/** Tests are not built, so this one is put beside the built code and made to import that. */
function runTest(copy, file, title, env = {}) {
  writeFileSync(join(copy, "dist", file), readFileSync(join(ROOT, file), "utf8").replaceAll('.ts";', '.js";'));
  const options = ["--root", copy, "--bail", "1", "--testTimeout", "1800000", "--testNamePattern", title];
  return run("node_modules/.bin/vitest", ["run", ...options, file], env);
}

/** A scripted race in the Raft simulation. A catch counts only if it passes without the mutation. */
function raftScenario(title) {
  const play = (copy) => runTest(copy, "broker/raft/node.test.ts", title);
  const detect = (mutant, original) => {
    if (!play(original).passed) throw new Error(`"${title}" fails unmutated.`);
    return /AssertionError: (.*)/.exec(play(mutant).output)?.[1];
  };
  return { name: "scripted Raft simulation", detect };
}

/** A catch counts only if the same seed passes without the mutation. */
function simulation(name, file, title, seeds) {
  const simulate = (copy, env) => runTest(copy, `broker/simulation/${file}`, title, env);
  const detect = (mutant, original) => {
    const { passed, output } = simulate(mutant, { SEED: "", SEEDS: `${seeds}` });
    if (passed) return undefined;
    const seed = /Replay this commit with SEED=(\d+)/.exec(output)?.[1];
    if (seed === undefined) throw new Error(`The ${name} failed, but not on a seed:\n${output}`);
    if (!simulate(original, { SEED: seed }).passed) throw new Error(`SEED=${seed} fails the ${name} unmutated too.`);
    const reason = /(?:Caused by: |Simulation failed at .*? ms: )(.*)/.exec(output)?.[1];
    return `SEED=${seed}, ${reason}`;
  };
  return { name, detect };
}

function raftSimulation() {
  return simulation("Raft simulation", "raft-random.test.ts", "bare Raft", 20_000);
}

function clusterSimulation() {
  return simulation("cluster simulation", "cluster-random.test.ts", "nothing acknowledged", 300);
}

/**
 * A catch counts only if the checker names a broken rule, or a broker finds synced data gone although these scenarios
 * corrupt nothing. `make e2e-chaos` runs the same case without the mutation.
 */
function harness(title) {
  const detect = (mutant) => {
    const env = { CHAOS_CLI: join(mutant, "dist/cli/main.js"), CHAOS_OUTPUT: join(mutant, "output") };
    for (let attempt = 0; attempt < HARNESS_ATTEMPTS; attempt++) {
      const { passed, output } = run("e2e/chaos/run.sh", ["scenarios", "--testNamePattern", title], env);
      const broken = /Broken: +(\d.*)/.exec(output)?.[1];
      if (broken !== undefined) return broken;
      const damage = /"problem":"(\S+ is corrupt: [^."]*)/.exec(output)?.[1];
      if (damage !== undefined) return damage;
      if (!passed) throw new Error(`The harness failed, but found no broken rule:\n${output}`);
    }
    return undefined;
  };
  return { name: "harness", detect };
}

function copyOfBuild(folder) {
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return folder;
}

/** The simulators load the module itself, and real brokers its copy in the command's bundle. */
function mutate(copy, { name, file, pattern, replacement }) {
  const bundle = readdirSync(join(copy, "dist/cli")).map((chunk) => `cli/${chunk}`);
  for (const [what, files] of [
    [file, [file]],
    ["cli/", bundle],
  ]) {
    let matches = 0;
    for (const path of files.map((one) => join(copy, "dist", one))) {
      const parts = readFileSync(path, "utf8").split(pattern);
      matches += parts.length - 1;
      writeFileSync(path, parts.join(replacement));
    }
    if (matches !== 1) throw new Error(`The pattern of ${name} matches dist/${what} ${matches} times.`);
  }
  return copy;
}

const isCheck = process.argv.includes("--check");
const wanted = process.argv.slice(2).filter((argument) => argument !== "--check");
const names = MUTANTS.map(({ name }) => name);
if (wanted.some((name) => !names.includes(name))) throw new Error(`The mutants are ${names.join(", ")}.`);

const scratch = mkdtempSync(join(tmpdir(), "railhead-mutants-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(130));

const original = copyOfBuild(join(scratch, "original"));
const chosen = MUTANTS.filter(({ name }) => wanted.length === 0 || wanted.includes(name));
const copies = chosen.map((mutant) => mutate(copyOfBuild(join(scratch, mutant.name)), mutant));
if (isCheck) process.exit(0);
for (const [place, { name, detectors }] of chosen.entries()) {
  for (const detector of detectors) {
    const evidence = detector.detect(copies[place], original);
    console.log(
      evidence ? `${name}: caught by the ${detector.name}: ${evidence}` : `${name}: SURVIVED the ${detector.name}`,
    );
    if (!evidence) process.exitCode = 1;
  }
}
