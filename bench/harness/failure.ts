/** A reason to stop that its message explains in full, so it is printed without a stack. */
export class Failure extends Error {}
