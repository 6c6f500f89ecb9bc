// The CURVE options of a link over TCP, from this end's secret key and the coordinator's public one.
import { createPrivateKey, createPublicKey } from "node:crypto";

// ZeroMQ writes a key in Z85: five of these digits for every four bytes.
const DIGITS = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";
const X25519_HEADER = Buffer.from("302e020100300506032b656e04220420", "hex");

function fromZ85(text) {
  const bytes = Buffer.alloc(32);
  text.match(/.{5}/g).forEach((group, place) => {
    bytes.writeUInt32BE([...group].reduce((sum, digit) => 85 * sum + DIGITS.indexOf(digit), 0), 4 * place);
  });
  return bytes;
}

function toZ85(bytes) {
  const digit = (place) => Math.floor(bytes.readUInt32BE(4 * Math.floor(place / 5)) / 85 ** (4 - (place % 5)));
  return Array.from({ length: 40 }, (_, place) => DIGITS[digit(place) % 85]).join("");
}

export function curveKeys(keys) {
  const [curveSecretKey, curveServerKey] = keys.split(" ");
  const key = Buffer.concat([X25519_HEADER, fromZ85(curveSecretKey)]);
  const pair = createPublicKey(createPrivateKey({ key, format: "der", type: "pkcs8" }));
  const curvePublicKey = toZ85(Buffer.from(pair.export({ format: "jwk" }).x, "base64url"));
  return { curveSecretKey, curvePublicKey, curveServerKey };
}
