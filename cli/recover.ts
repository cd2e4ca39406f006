import type { Command } from "commander";
import type { RecoveryStep } from "../client/index.ts";
import { addConnectionOptions, withClient, type ConnectionOptions } from "./connect.ts";
import { EXIT_BAD_NEWS, nameRaftGroup, say } from "./output/output.ts";

/** One call goes through every partition of the cluster. */
const TIMEOUT_MS = 30 * 60_000;

const HELP = `
Use this when a majority of a partition's volumes is lost or corrupt beyond repair. Recovery continues from the best
surviving replica, and data that only the other replicas held is lost. Start every broker first. Start a broker
whose volume was lost with an empty data folder.

Exits with ${EXIT_BAD_NEWS} if something cannot be repaired.`;

export function registerRecover(program: Command): void {
  const command = program
    .command("recover")
    .description("recover a cluster from quorum loss, after a majority of its volumes is lost")
    .option("--yes", "perform the recovery; without this option, only print the plan");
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
  if (steps.length === 0) return say("Nothing needs recovery.");
  for (const step of steps) say(describe(step, apply));
  const isLeft = steps.some(({ action }) => action === "none");
  if (isLeft) process.exitCode = EXIT_BAD_NEWS;
  if (!apply) {
    say(
      "\nThe actual recovery may have more steps: for partitions that are not open yet, and after cutting corrupt entries.",
    );
    say("Nothing was changed. To perform the recovery, run the command again with --yes.");
  } else if (isLeft) say("\nNot everything could be repaired.");
  else say("\nRecovered. The other replicas are catching up. Never reattach a lost volume.");
}
