#!/bin/sh
# Unpacks the headless Chromium of a pinned npm package, with the libraries and fonts it needs, into the folder $1.
set -eu
mkdir -p "$1.draft"
cd "$1.draft"
tar -xzf "$(npm pack --silent @sparticuz/chromium@147.0.0)"
unbrotli() {
  node -e 'process.stdin.pipe(zlib.createBrotliDecompress()).pipe(process.stdout)' <"package/bin/$1.br"
}
unbrotli chromium >browser
chmod +x browser
for archive in al2023 fonts swiftshader; do
  unbrotli "$archive.tar" | tar -x
done
cat >fonts.conf <<END
<fontconfig><dir>$1/fonts</dir><cachedir>$1/cache</cachedir></fontconfig>
END
cat >run <<END
#!/bin/sh
FONTCONFIG_PATH="$1" LD_LIBRARY_PATH="$1/lib" exec "$1/browser" "\$@"
END
chmod +x run
rm -r package ./*.tgz
mv "$1.draft" "$1"
