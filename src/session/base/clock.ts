/** The session's two measures of time. Both stand still while a message is handled. */
export class Clock {
  /** `performance.now()` when the current chunk of bytes arrived. */
  now = 0;
  /** The number of the client's message that is being handled. A message that waits keeps its number. */
  message = 0;

  read(): void {
    this.now = performance.now();
  }

  nextMessage(): void {
    this.message++;
  }
}
