import { Buffer } from "node:buffer";
import { createHmac } from "node:crypto";

export const CODE = "123456";

/** The local Auth has no MFA. This mocks its three routes for one page, and signs an `aal2` token for the right code. */
export async function mockMfa(page, { apiUrl, jwtSecret }) {
  await page.route(`${apiUrl}/auth/v1/factors**`, async (route, request) => {
    const respond = (json, status = 200) =>
      route.fulfill({ status, json, headers: { "access-control-allow-origin": "*" } });
    if (request.url().endsWith("/factors")) {
      const qr_code = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 3 3"><path d="M0 0h1v1h1v1H0z"/></svg>';
      return respond({ id: "factor", type: "totp", totp: { qr_code, secret: "JBSWY3DPEHPK3PXP" } });
    }
    if (request.url().endsWith("/challenge")) return respond({ id: "challenge", type: "totp" });
    if (request.postDataJSON().code !== CODE) return respond({ msg: "Invalid TOTP code entered" }, 422);

    const [header, payload] = (await request.headerValue("authorization")).replace("Bearer ", "").split(".");
    const claims = { ...JSON.parse(Buffer.from(payload, "base64url")), aal: "aal2" };
    const unsigned = `${header}.${Buffer.from(JSON.stringify(claims)).toString("base64url")}`;
    const access_token = `${unsigned}.${createHmac("sha256", jwtSecret).update(unsigned).digest("base64url")}`;
    return respond({ access_token, refresh_token: "unused", expires_in: 3600, user: { id: claims.sub } });
  });
}
