import { Argument, type Command } from "commander";
import { MANAGED_KINDS } from "../model/settings/index.ts";
import { clientCommand, lazily } from "./connect.ts";
import { examples, yesOption } from "./options.ts";

const HELP = `
Use this after uninstalling the operator. A running operator manages the object again if its resource still exists.
${examples("railhead release station orders")}`;

export function registerRelease(program: Command): void {
  clientCommand(
    program,
    "release",
    "remove an object's mark as managed by Kubernetes, so that it can be changed directly",
  )
    .addArgument(new Argument("<kind>", "the kind of object").choices(MANAGED_KINDS))
    .argument("<name>", "the object's name in the broker; for a group, STATION/GROUP")
    .addOption(yesOption())
    .addHelpText("after", HELP)
    .action(lazily(async () => (await import("./managed.ts")).release));
}
