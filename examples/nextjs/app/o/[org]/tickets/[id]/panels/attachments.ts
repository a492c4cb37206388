// For uploads from the browser to Storage, see ../attachments/upload.tsx.
import { Attachments } from "../attachments/attachments.tsx";

export default { contents: "attachments", Panel: Attachments };
