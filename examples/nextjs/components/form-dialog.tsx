"use client";
import { Button, Modal, Stack } from "@mantine/core";
import { useDisclosure } from "@mantine/hooks";
import { type ReactNode, useState } from "react";
import type { FormState } from "@/lib/form-state";
import { Form, type FormProps } from "./form.tsx";
import { Outcome } from "./outcome.tsx";

interface Props extends Pick<FormProps, "action" | "submit" | "children"> {
  /** The text of the button that opens the dialog. */
  label: string;
  title: string;
  opener?: FormProps["button"];
  /** For what cannot be undone. */
  danger?: boolean;
}

/** A small button for a row of a list, where each row has one with the same text. */
export function RowDialog(props: Props): ReactNode {
  return (
    <FormDialog opener={{ variant: "subtle", size: "compact-sm", fw: 500, "aria-label": props.title }} {...props} />
  );
}

/** A button that opens a form in a dialog. A success closes it, unless there is a message to read. */
export function FormDialog({ label, title, opener, danger, ...form }: Props): ReactNode {
  const [opened, { open, close }] = useDisclosure();
  const [result, setResult] = useState<FormState>({});
  const color = danger ? "red" : undefined;

  function start(): void {
    setResult({});
    open();
  }

  return (
    <>
      <Button variant={danger ? "outline" : "default"} color={color} onClick={start} {...opener}>{label}</Button>
      <Modal.Root opened={opened} onClose={close} size="lg" closeOnClickOutside={false}>
        <Modal.Overlay />
        <Modal.Content>
          <Modal.Header role="presentation">
            <Modal.Title fw={600}>{title}</Modal.Title>
            <Modal.CloseButton aria-label="Close" />
          </Modal.Header>
          <Modal.Body fz="sm">
            {result.message
              ? (
                <Stack align="start">
                  <Outcome state={result} />
                  <Button onClick={close} autoFocus>Done</Button>
                </Stack>
              )
              : <Form {...form} button={{ color }} onSuccess={(state) => state.message ? setResult(state) : close()} />}
          </Modal.Body>
        </Modal.Content>
      </Modal.Root>
    </>
  );
}
