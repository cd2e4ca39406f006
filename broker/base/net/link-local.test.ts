import { expect, test } from "vitest";
import { isRefusedAddress, literalAddressOf } from "./link-local.ts";

test.each([
  ["link-local IPv4", "169.254.0.0 169.254.169.254 169.254.170.2 169.254.255.255"],
  ["link-local IPv6", "fe80::1 FE80::1 febf:ffff::1 fe80::1%eth0 fe80:0:0:0:0:0:0:1"],
  ["mapped", "::ffff:169.254.169.254 ::ffff:a9fe:a9fe 0:0:0:0:0:FFFF:A9FE:0001 ::ffff:100.100.100.200"],
  ["compatible and translated", "::169.254.1.1 ::ffff:0:169.254.1.1"],
  [
    "NAT64",
    "64:ff9b::169.254.169.254 64:ff9b:1::a9fe:a9fe 64:ff9b:1:a9fe:a9:fe00:: 64:ff9b:1:a9:fe:a9fe:: 64:ff9b:1:0:a9:fea9:fe00:0",
  ],
  [
    "6to4, Teredo and ISATAP",
    "2002:a9fe:a9fe::1 2001:0:a9fe:a9fe::1 2001:0:c000:201::5601:5601 2001:db8::5efe:a9fe:1 2001:db8::200:5efe:a9fe:1",
  ],
  [
    "other metadata",
    "100.100.100.200 168.63.129.16 192.0.0.192 fd00:ec2::254 fd00:ec2::23 fd20:ce::254 fd00:c1::a9fe:a9fe",
  ],
  ["what is no plain address", "example.test 0251.0376.0.1 2852039166 1.2.3 1.2.3.256 ::1]/x 1::2::3"],
])("refuses %s", (_what, addresses) => {
  expect(addresses.split(" ").filter((address) => !isRefusedAddress(address))).toEqual([]);
});

test("lets their neighbours, loopback and private networks through", () => {
  const addresses = "169.253.255.255 169.255.0.0 127.0.0.1 10.0.0.1 100.100.100.201 ::1 fe7f::1 fec0::1 fd00:ec3::254";
  const embedded = "::ffff:10.0.0.1 64:ff9b::192.0.2.1 2002:c000:201::1 2001:db8::a9fe:a9fe";
  expect(`${addresses} ${embedded}`.split(" ").filter(isRefusedAddress)).toEqual([]);
});

test.each([
  ["http://2852039166/", "169.254.169.254"],
  ["http://0xa9.0376.43518./", "169.254.169.254"],
  ["http://[::ffff:169.254.169.254]/", "::ffff:a9fe:a9fe"],
  ["http://169.254.example.test/", undefined],
])("the address in %s is %s", (url, address) => {
  expect(literalAddressOf(new URL(url))).toBe(address);
});
