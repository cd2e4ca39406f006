// Every command of `railhead`, with its flags. Each command loads its heavy modules only when it runs.

import { Command } from "commander";
import { createRequire } from "node:module";
import { registerApply } from "./apply.ts";
import { registerAudit } from "./audit/index.ts";
import { registerBackup } from "./backup/index.ts";
import { registerBroker } from "./processes/broker.ts";
import { registerCheck } from "./check.ts";
import { registerDev } from "./processes/dev.ts";
import { registerDeadLetters } from "./dls/index.ts";
import { escapeText } from "./output/escape.ts";
import { registerExport } from "./export/index.ts";
import { registerGroup } from "./group/index.ts";
import { registerImport } from "./import/index.ts";
import { registerMessages } from "./messages/index.ts";
import { registerOperator } from "./processes/operator.ts";
import { examples } from "./options.ts";
import { registerRecover } from "./recover.ts";
import { registerRelease } from "./release.ts";
import { registerRestore } from "./restore/index.ts";
import { registerSchema } from "./schema/index.ts";
import { registerServe } from "./processes/serve.ts";
import { registerStation } from "./station/index.ts";
import { registerStatus } from "./status/index.ts";
import { registerUser } from "./user/index.ts";
import { registerWebhook } from "./webhook/index.ts";
import { registerRoute } from "./route/index.ts";

const { version } = createRequire(import.meta.url)("railhead/package.json") as { version: string };

const HELP = `${examples(
  "railhead dev                          # run three brokers on this machine",
  "railhead status                       # show problems that need attention",
  "railhead group show orders billing    # show why a consumer is stuck",
  "railhead station tail orders          # watch messages without consuming them",
)}

Exit codes: 0 success, 1 error, 2 the command ran and found a problem, 3 the cluster's status is critical.`;

const SECTIONS = {
  "Run brokers:": [registerDev, registerServe],
  "Inspect and repair:": [registerStatus, registerStation, registerGroup, registerDeadLetters, registerAudit],
  "Messages:": [registerMessages],
  "Configure:": [
    registerApply,
    registerExport,
    registerSchema,
    registerUser,
    registerWebhook,
    registerRoute,
    registerRelease,
  ],
  "Operate the cluster:": [
    registerBroker,
    registerBackup,
    registerImport,
    registerRecover,
    registerRestore,
    registerOperator,
    registerCheck,
  ],
};

export function createProgram(): Command {
  const program = new Command("railhead")
    .description("A replicated message broker for Kubernetes.")
    .version(version)
    .enablePositionalOptions()
    .configureOutput({ outputError: (text, write) => write(escapeText(text)) })
    .addHelpText("after", HELP);
  for (const [heading, commands] of Object.entries(SECTIONS)) {
    program.commandsGroup(heading);
    for (const register of commands) register(program);
  }
  return program;
}
