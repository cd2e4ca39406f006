/**
 * Resolves with the reason once this process is asked to stop: by a signal, or by the end of a parent that holds an
 * IPC channel to it, however that parent ended. Further signals are ignored, since a terminal's Ctrl-C reaches a
 * process both directly and through its parent.
 */
export function stopRequested(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => resolve(signal));
    const orphaned = (): void => resolve("the parent process ended");
    if (process.send === undefined) return;
    if (process.connected) process.once("disconnect", orphaned);
    else orphaned();
  });
}
