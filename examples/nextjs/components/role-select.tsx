import { NativeSelect } from "@mantine/core";
import type { ReactNode } from "react";
import { options } from "@/lib/format";

export function RoleSelect({ roles, current = "member" }: { roles: string[]; current?: string }): ReactNode {
  return <NativeSelect label="Role" name="role" data={options(roles)} defaultValue={current} required />;
}
