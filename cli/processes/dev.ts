import type { Command } from "commander";
import type { Flags } from "../../broker/config.ts";
import { addBrokerOptions } from "../options.ts";
import { stopRequested } from "./stop-request.ts";

export function registerDev(program: Command): void {
  addBrokerOptions(program.command("dev").description("run three brokers on this machine, with the examples applied"))
    .addHelpText("after", "\nThe brokers use the port offsets N, N+100 and N+200.")
    .action(async (flags: Flags) => {
      const stopping = stopRequested();
      const { runDevCluster } = await import("./dev-cluster.ts");
      await runDevCluster(flags, stopping);
    });
}
