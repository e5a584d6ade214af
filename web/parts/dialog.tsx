import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { useAction } from "./action.js";
import { Icon } from "./icon.js";
import { Problem } from "./layout.js";

interface DialogProps {
  title: string;
  onClose: () => void;
  children: ComponentChildren;
}

/** The browser's own modal, which holds the focus, closes on Escape and gives the focus back. */
export function Dialog(props: DialogProps & { isSheet?: boolean }): VNode {
  const { title, onClose, isSheet, children } = props;
  const element = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const dialog = element.current;
    dialog?.showModal();
    return () => dialog?.close();
  }, []);
  return (
    <dialog
      ref={element}
      class={isSheet ? "sheet" : "question"}
      aria-labelledby={id}
      onClose={() => element.current && onClose()}
      onMouseDown={({ target }) => target === element.current && onClose()}
    >
      <div>
        <header>
          <h2 id={id}>{title}</h2>
          <button class="bare" aria-label="Close" onClick={onClose}>
            <Icon name="close" />
          </button>
        </header>
        {children}
      </div>
    </dialog>
  );
}

interface QuestionProps extends DialogProps {
  verb: string;
  isGrave?: boolean;
  onYes: () => Promise<void>;
}

/** Asks before a change, and stays open with the reason if that is refused. */
export function Question({ verb, isGrave, onYes, children, ...dialog }: QuestionProps): VNode {
  const { run, isBusy, error } = useAction();
  const submit = (event: Event): void => {
    event.preventDefault();
    run(() => onYes().then(dialog.onClose));
  };
  return (
    <Dialog {...dialog}>
      <form class="stack" onSubmit={submit}>
        {children}
        <Problem text={error} />
        <footer>
          <button type="button" onClick={dialog.onClose}>
            Cancel
          </button>
          <button class={isGrave ? "grave" : "primary"} aria-busy={isBusy}>
            {verb}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}
