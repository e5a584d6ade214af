import type { View } from "../directory/view.js";
import type { Answer } from "../dns/answer.js";
import type { Question } from "../dns/message.js";
import type { Inquiry } from "../mdns/inquiry.js";

/**
 * A zone of ours. It answers at once from the view, and tells the inquiry what else it would like
 * to know. Waiting for that, and watching for changes, are built on this once, by the Router.
 */
export type Answerer = (question: Question, view: View, inquiry: Inquiry) => Answer;
