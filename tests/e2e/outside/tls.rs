//! PostgreSQL and Redis behind TLS and a password.

use std::{
    fs,
    os::unix::fs::{MetadataExt, chown},
    path::{Path, PathBuf},
    process::{Command, Output},
};

use medevents::servers::{Postgres, Redis, free_port, write_private};

use crate::{fixtures::marked_order::Case, integration::assert_fails_with, support::*};

/// A folder with `ca.pem`, and `server.pem` and `server.key` for 127.0.0.1.
fn certificates() -> PathBuf {
    let folder = scratch("tls");
    let make = |name: &str, options: &str| {
        let common = format!("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}");
        let arguments = format!("{common} -keyout {name}.key -out {name}.pem {options}");
        let made = Command::new("openssl").args(arguments.split_whitespace()).current_dir(&folder).output();
        let made = made.expect("this test needs OpenSSL 3; install openssl");
        assert!(made.status.success(), "this test needs OpenSSL 3: {}", String::from_utf8_lossy(&made.stderr));
    };
    make("ca", "");
    make("server", "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE");
    folder
}

fn authority(certificates: &Path) -> String {
    certificates.join("ca.pem").display().to_string()
}

/// It takes no connection without TLS.
fn postgres(certificates: &Path) -> Postgres {
    let folder = scratch("postgres");
    drop(Postgres::start(&folder, &[]).unwrap());
    let data = folder.join("data");
    let owner = data.metadata().unwrap();
    for (from, to) in [("server.pem", "server.crt"), ("server.key", "server.key")] {
        write_private(&data.join(to), &fs::read_to_string(certificates.join(from)).unwrap()).unwrap();
        chown(data.join(to), Some(owner.uid()), Some(owner.gid())).unwrap();
    }
    fs::write(data.join("pg_hba.conf"), "hostssl all all 127.0.0.1/32 password\n").unwrap();
    Postgres::start(&folder, &["ssl=on"]).expect("this test needs a PostgreSQL built with TLS; install postgresql")
}

/// With the URL of its TLS port.
fn redis(certificates: &Path) -> (Redis, String) {
    let (port, folder) = (free_port().unwrap(), certificates.display());
    let tls = format!(
        "tls-port {port}\ntls-auth-clients no\ntls-cert-file \"{folder}/server.pem\"\ntls-key-file \"{folder}/server.key\""
    );
    let server = Redis::start(&scratch("redis"), &[&tls]);
    let server = server.expect("this test needs a Redis built with TLS; install redis-server");
    let url = format!("{}:{port}", server.url.rsplit_once(':').unwrap().0).replace("redis://", "rediss://");
    (server, url)
}

#[test]
fn a_job_runs_over_tls_and_a_strangers_certificate_or_a_wrong_password_is_refused() {
    let (own, strangers) = (certificates(), authority(&certificates()));
    let (postgres, (_redis, redis_url)) = (postgres(&own), redis(&own));
    let database_url = |ca: &str| format!("{}?sslmode=verify-full&sslrootcert={ca}", postgres.url);
    let trusted = authority(&own);
    let app =
        App::with(&[("DATABASE_URL", &database_url(&trusted)), ("REDIS_URL", &redis_url), ("SSL_CERT_FILE", &trusted)]);
    Case::on(app.clone()).submit().assert_processed();

    let wrong_password = redis_url.replacen("://:", "://:x", 1);
    for (setting, value, complaint, cause) in [
        ("DATABASE_URL", database_url(&strangers), "cannot connect to PostgreSQL", "certificate"),
        ("DATABASE_URL", format!("{}?sslmode=disable", postgres.url), "cannot connect to PostgreSQL", "pg_hba.conf"),
        ("SSL_CERT_FILE", strangers.clone(), "cannot take jobs from Redis", "certificate"),
        ("REDIS_URL", wrong_password, "cannot take jobs from Redis", "WRONGPASS"),
    ] {
        let line = app.spawn(&["worker"], &[(setting, &value)]).wait_for_line(complaint);
        assert!(line.contains(cause), "{line}");
    }
}

/// Runs `command` with these lines as its `.env`, and no other setting.
fn with_env_file(command: &str, lines: &str) -> Output {
    let folder = scratch("env");
    fs::write(folder.join(".env"), lines).unwrap();
    Command::new(BINARY).arg(command).current_dir(folder).env_clear().output().unwrap()
}

#[test]
fn naming_an_authority_means_verifying_against_it() {
    let (own, strangers) = (certificates(), authority(&certificates()));
    let (postgres, trusted) = (postgres(&own), authority(&own));
    let migrate = |rest: &str| with_env_file("migrate", &format!("DATABASE_URL={}{rest}", postgres.url));
    for untrusted in [
        format!("?sslmode=require&sslrootcert={strangers}"),
        format!("?sslrootcert={strangers}"),
        format!("?sslmode=require\nPGSSLROOTCERT={strangers}"),
        format!("?sslrootcert={strangers}\nSSL_CERT_FILE={trusted}"),
        format!("?sslmode=verify-ca&sslrootcert={trusted}&host=another.example&hostaddr=127.0.0.1"),
        "?sslrootcert=system".to_owned(),
    ] {
        assert_fails_with(migrate(&untrusted), "certificate");
    }
    for rest in [
        format!("?sslmode=require&sslrootcert={trusted}"),
        format!("?sslrootcert=system\nSSL_CERT_FILE={trusted}"),
        "?sslmode=require".to_owned(),
    ] {
        printed(migrate(&rest));
    }
}

#[test]
fn a_wish_for_tls_never_ends_in_plain_text() {
    let database = format!("DATABASE_URL={}", new_database());
    for (rest, complaint) in [
        ("\nPGSSLMODE=require", "server does not support TLS"),
        ("?sslrootcert=system", "server does not support TLS"),
        ("?sslcert=client.pem&sslkey=client.key", "server does not support TLS"),
        ("\nPGSSLMODE=required", "unknown value \"required\""),
        ("?sslmode=disable&sslrootcert=system", "a certificate is named, but sslmode turns TLS off"),
        ("?ssl=true", "ssl is not supported; ask for TLS with sslmode"),
        ("?sslkey=client.key", "server does not support TLS"),
        ("?application_name=x?sslmode=require", "an ssl parameter is not set apart"),
        ("#sslmode=require", "an ssl parameter is not set apart"),
        ("\nDB_SSLMODE=require", "DB_SSLMODE is no setting; ask for TLS in DATABASE_URL"),
        ("?slmode=require", "slmode is not supported"),
        ("?channel_binding=require", "channel_binding is not supported"),
        ("\nPGREQUIRESSL=1", "PGREQUIRESSL is not supported"),
    ] {
        assert_fails_with(with_env_file("migrate", &format!("{database}{rest}")), complaint);
    }
    for (lines, complaint) in [
        (
            "REDIS_URL=redis://127.0.0.1:1?ssl=true",
            "REDIS_URL is not valid: ssl is not supported; ask for TLS with rediss://",
        ),
        ("REDIS_URL=rediss://127.0.0.1:1?ssl_ca_certs=ca.pem", "ssl_ca_certs is not supported"),
        ("REDIS_URL=redis+sentinel://127.0.0.1:1/master?tls=1", "tls is not supported"),
        ("MEDIA_STORAGE_URL=s3://bucket\nAWS_CA_BUNDLE=ca.pem", "AWS_CA_BUNDLE is not supported"),
        (
            "OTEL_EXPORTER_OTLP_ENDPOINT=https://127.0.0.1:1\nOTEL_EXPORTER_OTLP_CERTIFICATE=ca.pem",
            "OTEL_EXPORTER_OTLP_CERTIFICATE is not supported",
        ),
        ("MEDIA_STORAGE_URL=s3://bucket?endpoint=https://s3.example", "takes no parameters; use the AWS_ settings"),
        ("TOKEN_LOOKUP_URL=httpss://127.0.0.1:1/{token}", "TOKEN_LOOKUP_URL must be an http(s) URL"),
    ] {
        assert_fails_with(with_env_file("worker", lines), complaint);
    }
}

#[test]
fn a_redis_with_a_certificate_of_its_own_serves_if_the_url_says_insecure() {
    let (_redis, url) = redis(&certificates());
    let app = App::with(&[("REDIS_URL", &format!("{url}/#insecure"))]);
    Case::on(app.clone()).submit().assert_processed();
    assert!(app.api.log().contains("the server's certificate is not checked"));
}
