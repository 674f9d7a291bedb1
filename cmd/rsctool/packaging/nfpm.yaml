# "make deb" fills in the variables, and stages the files with "make install".
name: rsctool
arch: ${DEB_ARCH}
version: ${DEB_VERSION}
version_schema: none
section: net
priority: optional
maintainer: ${DEB_MAINTAINER}
license: BSD-2-Clause
description: |
  sign and verify RPKI Signed Checklists (RFC 9323)
  rsctool proves control of IP addresses and AS numbers by signing files, and
  verifies such proofs with a complete RPKI relying party of its own.
depends: ["${DEB_LIBC}", ca-certificates]
contents:
  - {src: dist/deb/usr, dst: /usr, type: tree}
  - {src: cmd/rsctool/packaging/rsctool.service, dst: /lib/systemd/system/rsctool.service, file_info: {mode: 0644}}
  - {src: cmd/rsctool/packaging/rsctool-recheck.service, dst: /lib/systemd/system/rsctool-recheck.service, file_info: {mode: 0644}}
  - {src: cmd/rsctool/packaging/rsctool-recheck.timer, dst: /lib/systemd/system/rsctool-recheck.timer, file_info: {mode: 0644}}
  - {src: cmd/rsctool/packaging/lintian-overrides, dst: /usr/share/lintian/overrides/rsctool, file_info: {mode: 0644}}
  - {src: LICENSE, dst: /usr/share/doc/rsctool/copyright, file_info: {mode: 0644}}
  - {src: README.md, dst: /usr/share/doc/rsctool/README.md, file_info: {mode: 0644}}
  - {src: docs, dst: /usr/share/doc/rsctool/docs, type: tree}
