//! An authority run by the `openssl` program, which shares no code with our sandbox.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use medevents_signature::{Invalid, Verified, Verifier};
use tempfile::TempDir;

use super::asn1::{Tree, edited};
use super::{CONTENT, LENIENT, now};

pub const P256: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
pub const P384: &str = "ec -pkeyopt ec_paramgen_curve:P-384";
pub const P521: &str = "ec -pkeyopt ec_paramgen_curve:P-521";
pub const RSA: &str = "rsa:2048";

pub const AUTHORITY: &str = "basicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign,cRLSign";
pub const SIGNING: &str = "keyUsage=critical,digitalSignature,nonRepudiation";
pub const TIMESTAMPING: &str = "extendedKeyUsage=critical,timeStamping";

const CONFIG: &str = "
[ca]
default_ca = authority
[authority]
database = index.txt
crlnumber = crlnumber
default_md = sha256
default_crl_days = 1
[tsa]
default_tsa = timestamps
[timestamps]
serial = tsaserial
signer_digest = sha256
default_policy = 1.2.3.4
digests = sha1, sha256
clock_precision_digits = 3
";

/// Holds `<name>.key` and `<name>.pem` for each holder, starting with a trusted `ca`.
pub struct OpenSsl(TempDir);

impl OpenSsl {
    pub fn new(key: &str) -> Self {
        let pki = Self(tempfile::tempdir().unwrap());
        fs::create_dir(pki.path("trust")).unwrap();
        for (file, text) in [("config", CONFIG), ("index.txt", ""), ("crlnumber", "01"), ("tsaserial", "01")] {
            pki.write(file, text);
        }
        pki.issue("ca", key, "ca", AUTHORITY);
        pki.trust("ca");
        pki
    }

    /// A P-256 authority and its holder `doctor`, whose certificate has these extensions.
    pub fn with_doctor(extensions: &str) -> Self {
        let pki = Self::new(P256);
        pki.issue("doctor", P256, "ca", extensions);
        pki
    }

    pub fn issue(&self, name: &str, key: &str, issuer: &str, extensions: &str) {
        let subject = format!("/O={issuer}/CN={name}/serialNumber=TINUA-0000000001");
        self.run(&format!("req -new -newkey {key} -nodes -keyout {name}.key -subj {subject} -out {name}.csr"));
        self.certify(name, issuer, extensions, 30);
    }

    /// Replaces the certificate of an existing key.
    pub fn certify(&self, name: &str, issuer: &str, extensions: &str, days: u32) {
        self.write("extensions", extensions);
        let signer = match issuer == name {
            true => format!("-key {name}.key"),
            false => format!("-CA {issuer}.pem -CAkey {issuer}.key"),
        };
        self.run(&format!("x509 -req -in {name}.csr {signer} -days {days} -extfile extensions -out {name}.pem"));
    }

    pub fn trust(&self, name: &str) {
        self.write(&format!("trust/{name}.pem"), self.read(&format!("{name}.pem")));
    }

    pub fn certificate(&self, name: &str) -> Tree {
        Tree::parse(&self.run(&format!("x509 -in {name}.pem -outform DER")))
    }

    pub fn sign(&self, name: &str, options: &str) -> Vec<u8> {
        self.write("content", CONTENT);
        let signer = format!("-signer {name}.pem -inkey {name}.key");
        self.run(&format!("cms -sign -binary -nodetach -in content -outform DER {signer} {options}"))
    }

    /// Edits a SHA-256 signature and signs its attributes again.
    pub fn sign_edited(&self, name: &str, cms: &[u8], edit: impl FnOnce(&mut Tree)) -> Vec<u8> {
        edited(cms, |cms| {
            edit(cms);
            self.write("attributes", Tree::of(0x31, cms.signed_attributes().clone()).der());
            *cms.signature() = self.run(&format!("dgst -sha256 -sign {name}.key attributes"));
        })
    }

    pub fn timestamp(&self, name: &str, data: &[u8], options: &str) -> Vec<u8> {
        self.write("stamped", data);
        self.run(&format!("ts -query -data stamped -out query {options}"));
        self.run(&format!("ts -reply -config config -queryfile query -signer {name}.pem -inkey {name}.key -token_out"))
    }

    pub fn verifier(&self) -> Verifier {
        Verifier::open(&self.path("trust"), LENIENT).unwrap()
    }

    pub fn verify(&self, cms: &[u8]) -> Result<Verified, Invalid> {
        self.verifier().verify(cms, now())
    }

    pub fn run(&self, arguments: &str) -> Vec<u8> {
        let mut command = Command::new("openssl");
        let output = command.args(arguments.split_whitespace()).current_dir(&self.0).output();
        let output = output.expect("these tests need the openssl program");
        assert!(output.status.success(), "openssl {arguments}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.path(file)).unwrap()
    }

    pub fn write(&self, file: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(file), bytes).unwrap();
    }
}
