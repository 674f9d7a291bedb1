PREFIX ?= /usr/local
# Some shells leave a tilde after = as it is.
override PREFIX := $(patsubst ~/%,$(HOME)/%,$(PREFIX))
# The last tag and how far past it this is; before any tag, the commit.
VERSION ?= $(or $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null | sed 's/^v//; s/-/+/; s/-/./g'),\
	$(shell git log -1 --date=format:%Y%m%d --format=0.0.0+%cd.%h 2>/dev/null),0.0.0)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
# What builds the container image, its name, and the HTTPS roots that go into it.
IMAGE_BUILDER ?= buildah
IMAGE ?= rsctool
CA_BUNDLE ?= /etc/ssl/certs/ca-certificates.crt
# Debian wants a name and an address here, which only whoever builds the package can give.
DEB_MAINTAINER ?= $(if $(DEBEMAIL),$(or $(DEBFULLNAME),The rsctool authors) <$(DEBEMAIL)>,The rsctool authors)
BENCH_CAS ?= 2500
BENCH_DIR ?= .bench/$(BENCH_CAS)
# Programs to time beside this one: an rpki-client other than the installed one, and an earlier rsctool.
RPKI_CLIENT ?=
BENCH_EARLIER ?=

BUILD_MODE := default
build := go build -buildmode=$(BUILD_MODE) -trimpath -ldflags '-s -w -X main.release=$(VERSION)'
nfpm := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
share := $(DESTDIR)$(PREFIX)/share

.PHONY: build demo test test-windows test-image install uninstall dist deb image docs bench bench-bytes bench-month bench-tool clean

build:
	$(build) -o bin/rsctool ./cmd/rsctool

demo: build
	bin/rsctool demo

test:
	go test ./...

# The Windows build's own tests, and the stories that need no Unix program.
test-windows:
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go test -count=1 -exec '$(CURDIR)/.ci/wine' -tags wine -ldflags=-checklinkname=0 \
		-run '^TestWindows|^TestScripts$$/^(cache|demo|outputs|sign|sync)$$' ./cmd/rsctool

# Needs root and buildah.
test-image:
	go test -count=1 -tags image -run '^TestTheImage' ./cmd/rsctool

install: build
	install -d '$(DESTDIR)$(PREFIX)/bin' '$(share)/man/man1' '$(share)/bash-completion/completions' '$(share)/fish/vendor_completions.d'
	install -m 755 bin/rsctool '$(DESTDIR)$(PREFIX)/bin/rsctool'
	install -m 644 docs/rsctool.1 '$(share)/man/man1/rsctool.1'
	bin/rsctool completion bash > '$(share)/bash-completion/completions/rsctool'
	bin/rsctool completion fish > '$(share)/fish/vendor_completions.d/rsctool.fish'

uninstall:
	rm -f '$(DESTDIR)$(PREFIX)/bin/rsctool' '$(share)/man/man1/rsctool.1' \
		'$(share)/bash-completion/completions/rsctool' '$(share)/fish/vendor_completions.d/rsctool.fish'

# Static binaries, which lack PKCS#11 since that needs cgo.
dist:
	mkdir -p dist
	rm -f dist/rsctool-* dist/SHA256SUMS
	set -e; for platform in $(PLATFORMS); do \
		os=$${platform%/*} arch=$${platform#*/}; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch $(build) -o dist/rsctool-$(VERSION)-$$os-$$arch$$(GOOS=$$os go env GOEXE) ./cmd/rsctool; \
	done
	cd dist && $(if $(shell command -v sha256sum),sha256sum,shasum -a 256) rsctool-* > SHA256SUMS

# For this machine's architecture, and with PKCS#11 if it has a C compiler. The
# package depends on the newest version of libc whose symbols the binary uses.
deb:
	rm -rf dist/deb dist/*.deb
	umask 022 && $(MAKE) install DESTDIR=dist/deb PREFIX=/usr BUILD_MODE=pie
	gzip -9n dist/deb/usr/share/man/man1/rsctool.1
	objdump -p dist/deb/usr/bin/rsctool > dist/deb/headers
	DEB_LIBC=libc6$$(grep -o 'GLIBC_[0-9][0-9.]*' dist/deb/headers | sort -V | sed -n '$$s/GLIBC_\(.*\)/ (>= \1)/p') \
		DEB_MAINTAINER="$(DEB_MAINTAINER)" DEB_VERSION=$(VERSION) DEB_ARCH=$$(go env GOARCH) \
		go run $(nfpm) package --config cmd/rsctool/packaging/nfpm.yaml --packager deb --target dist/
	rm -rf dist/deb

# The server as a container image, for this machine's architecture.
image:
	rm -rf dist/image
	umask 022 && mkdir -p $(addprefix dist/image/,cache root/usr/bin root/etc/ssl/certs root/usr/share/doc/rsctool)
	umask 022 && CGO_ENABLED=0 GOOS=linux $(build) -o dist/image/root/usr/bin/rsctool ./cmd/rsctool
	install -m 644 '$(CA_BUNDLE)' dist/image/root/etc/ssl/certs/ca-certificates.crt
	install -m 644 LICENSE docs/notices.md dist/image/root/usr/share/doc/rsctool
	$(IMAGE_BUILDER) build -t '$(IMAGE)' -f cmd/rsctool/packaging/Containerfile dist/image

# The pages that are made from the code.
docs:
	go test ./cmd/rsctool -run TestManPageAndReference -update
	go test ./rpki/finding -update

bench-tool:
	go build -o bin/bench ./rpki/lab/internal/bench

bench: build bench-tool
	bin/bench generate $(BENCH_DIR) $(BENCH_CAS)
	bin/bench -peer '$(RPKI_CLIENT)' -earlier '$(BENCH_EARLIER)' $(BENCH_FLAGS) run $(BENCH_DIR) bin/rsctool

# What verify downloads from a registry of RIPE NCC's size.
bench-bytes: build bench-tool
	bin/bench bytes 23000 bin/rsctool

# What three users wait for and download in a simulated month.
bench-month:
	go test ./rpki/internal/walk -run '^TestMonth$$' -count 1 -timeout 30m -v -month.whole

clean:
	rm -rf bin dist
