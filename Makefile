PREFIX ?= /usr/local
# Some shells leave a tilde after = as it is.
override PREFIX := $(patsubst ~/%,$(HOME)/%,$(PREFIX))
# The last tag and how far past it this is; before any tag, the commit.
VERSION ?= $(or $(shell git describe --tags --match 'v[0-9]*' 2>/dev/null | sed 's/^v//; s/-/+/; s/-/./g'),\
	$(shell git log -1 --date=format:%Y%m%d --format=0.0.0+%cd.%h 2>/dev/null),0.0.0)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64
BENCH_CAS ?= 2500
BENCH_DIR ?= .bench/$(BENCH_CAS)
# Programs to time beside this one: an rpki-client other than the installed one, and an earlier rsctool.
RPKI_CLIENT ?=
BENCH_EARLIER ?=

build := go build -trimpath -ldflags '-s -w -X main.release=$(VERSION)'
nfpm := github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0
share := $(DESTDIR)$(PREFIX)/share

.PHONY: build demo test test-windows install uninstall dist deb docs bench bench-bytes bench-month bench-tool clean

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

# For this machine's architecture, and with PKCS#11 if it has a C compiler.
deb:
	rm -rf dist/deb dist/*.deb
	umask 022 && $(MAKE) install DESTDIR=dist/deb PREFIX=/usr
	gzip -9n dist/deb/usr/share/man/man1/rsctool.1
	DEB_VERSION=$(VERSION) DEB_ARCH=$$(go env GOARCH) go run $(nfpm) package --config cmd/rsctool/packaging/nfpm.yaml --packager deb --target dist/
	rm -rf dist/deb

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
