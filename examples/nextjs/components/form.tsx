"use client";
import { Button, type ButtonProps, Flex, Group } from "@mantine/core";
import { type ComponentProps, type ReactNode, startTransition, useActionState, useRef } from "react";
import type { FormAction, FormState } from "@/lib/form-state";
import { unreachable } from "@/lib/unreachable";
import { Outcome } from "./outcome.tsx";

export interface FormProps {
  action: FormAction;
  /** The submit button's text. */
  submit: string;
  button?: ButtonProps & { "aria-label"?: string };
  children?: ReactNode;
  /** Puts the fields and the button in one row. */
  inline?: boolean;
  /** The fields to empty after a success. */
  clear?: string[];
  onSuccess?(state: FormState): void;
}

/** A form that shows when it is busy and how it went. After an error, what was typed is still there. */
export function Form({ action, submit, button, children, inline, clear = [], onSuccess }: FormProps): ReactNode {
  const form = useRef<HTMLFormElement>(null);
  const idempotencyKey = useRef<string>(null);

  const [state, dispatch, pending] = useActionState(async (_: FormState, sent: FormData) => {
    // The key lasts until a success or an edit, so that sending the same again creates nothing twice.
    sent.set("idempotency_key", idempotencyKey.current ??= crypto.getRandomValues(new Uint32Array(4)).join("-"));
    const result = await action(sent).catch(unreachable);
    if (result.error) return result;
    idempotencyKey.current = null;
    for (const name of clear) clearUnlessEdited(form.current?.elements.namedItem(name), sent.get(name));
    onSuccess?.(result);
    return result;
  }, {});

  // Left to `action` alone, React would reset every field, after an error too.
  const send: ComponentProps<"form">["onSubmit"] = (event) => {
    event.preventDefault();
    const sent = new FormData(event.currentTarget);
    if (!pending) startTransition(() => dispatch(sent));
  };

  return (
    <form ref={form} action={dispatch} onSubmit={send} onChange={() => idempotencyKey.current = null}>
      <Flex gap="sm" {...inline ? { wrap: "wrap", align: "end" } : { direction: "column" }}>
        {children}
        <Group>
          {/* Not `loading`, which disables the button and so drops the keyboard's focus. */}
          <Button type="submit" aria-disabled={pending} opacity={pending ? 0.6 : 1} {...button}>{submit}</Button>
        </Group>
        {!pending && <Outcome state={state} />}
      </Flex>
    </form>
  );
}

/** What was typed while the request was under way belongs to the next one. */
function clearUnlessEdited(field: unknown, sent: unknown): void {
  const isText = field instanceof HTMLInputElement || field instanceof HTMLTextAreaElement;
  if (isText && field.value === sent) field.value = "";
}
