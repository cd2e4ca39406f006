import type { Command } from "commander";
import type { RecoveryStep } from "../client/index.ts";
import { addConnectionOptions, withClient, type ConnectionOptions } from "./connect.ts";
import { EXIT_BAD_NEWS, nameRaftGroup, say } from "./output/output.ts";

/** One call goes through every partition of the cluster. */
const TIMEOUT_MS = 30 * 60_000;

const HELP = `
For when a majority of a partition's volumes is lost, or corrupted beyond repair. It goes on from the best replica that
is left, and what only the others held is gone. Start every broker first, a lost one with an empty data folder.

Exits with ${EXIT_BAD_NEWS} if something is left that it cannot repair.`;

export function registerRecover(program: Command): void {
  const command = program
    .command("recover")
    .description("rebuild a cluster that has lost a majority of its volumes")
    .option("--yes", "carry it out; without this, only say what would be done");
  addConnectionOptions(command).addHelpText("after", HELP).action(recover);
}

function describe(step: RecoveryStep, isDone: boolean): string {
  const group = nameRaftGroup(step);
  const actions: Record<RecoveryStep["action"], string> = {
    rebuild: `${isDone ? "Rebuilt" : "Would rebuild"} ${group} from broker ${step.broker}`,
    cut: `${isDone ? "Cut" : "Would cut"} the corrupted entries out of ${group} on broker ${step.broker}`,
    none: `Cannot repair ${group}`,
    unknown: `A step that this version does not know, for ${group}`,
  };
  return `${actions[step.action]}. ${step.detail}`;
}

/**
 * What follows a truncation depends on the replica that it opens, so a dry run cannot predict it for that Raft group.
 */
function foreseeable(steps: readonly RecoveryStep[]): RecoveryStep[] {
  const cut = new Set(steps.filter(({ action }) => action === "cut").map(nameRaftGroup));
  return steps.filter((step) => step.action !== "none" || !cut.has(nameRaftGroup(step)));
}

async function recover(options: ConnectionOptions & { readonly yes?: true }): Promise<void> {
  const apply = options.yes === true;
  const all = await withClient(options, ({ cluster }) => cluster.recover({ apply }, { timeoutMs: TIMEOUT_MS }));
  const steps = apply ? all : foreseeable(all);
  if (steps.length === 0) return say("Nothing needs recovering.");
  for (const step of steps) say(describe(step, apply));
  const isLeft = steps.some(({ action }) => action === "none");
  if (isLeft) process.exitCode = EXIT_BAD_NEWS;
  if (!apply) {
    say("\nPartitions that the survivor's catalog has not opened, and what follows a cut, show only in the real run.");
    say("Nothing was changed. To carry this out, run it again with --yes.");
  } else if (isLeft) say("\nNot everything could be repaired.");
  else say("\nRecovered. The other replicas are being filled. Never bring a lost volume back.");
}
