/** Ends a timer, a subscription or a hold. Calling it again does nothing. */
export type Stop = () => void;
