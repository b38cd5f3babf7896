//! Media storage. An object is the CMS exactly as signed.

use std::{collections::HashMap, sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use medevents_medical::base::outbox::Media;
use medevents_shared::{
    db::Pool,
    jobs::{claims::large_payload, content::open_payload},
    services::Services,
    settings::DeliverySettings,
};
use medevents_signature::decode_base64;
use object_store::{
    ClientOptions, ObjectStoreExt, RetryConfig,
    aws::{AmazonS3, AmazonS3Builder, Checksum},
    path::Path,
};
use tokio::sync::Semaphore;
use url::Url;

use super::{Delivery, Leased, SEND_TIMEOUT, Undelivered, folder::Folder, within};

/// Each set of `AWS_` settings is one way to sign in. Left to itself, the client would fall back on asking an
/// instance metadata address that nobody configured.
const CREDENTIALS: &[&[&str]] = &[
    &["ACCESS_KEY_ID", "SECRET_ACCESS_KEY"],
    &["WEB_IDENTITY_TOKEN_FILE", "ROLE_ARN"],
    &["CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["CONTAINER_CREDENTIALS_FULL_URI", "CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    &["METADATA_ENDPOINT"],
];

/// An upload's time limit grows with its size, to allow for a link as slow as this.
const SLOWEST_BYTES_PER_SECOND: u64 = 20_000;

const CHECKSUM: &str = "CHECKSUM_ALGORITHM";

pub enum Store {
    Folder(Folder),
    Bucket(AmazonS3),
}

pub struct Storage {
    services: Arc<Services>,
    db: Pool,
    store: Store,
    prefix: Path,
    /// Bounds memory: a whole batch of large files must not be loaded at once.
    large_files: Semaphore,
}

impl Storage {
    pub fn open(services: &Arc<Services>, db: &Pool) -> Result<Option<Self>> {
        let Some((store, prefix)) = store_of(&services.settings.delivery)? else { return Ok(None) };
        if let Store::Folder(folder) = &store {
            for bucket in services.settings.rules.buckets() {
                // Some network file systems have no permissions, and the files must still be stored.
                folder.close_to_others(bucket).unwrap_or_else(|error| tracing::warn!("{error:#}"));
            }
        }
        Ok(Some(Self { services: services.clone(), db: db.clone(), store, prefix, large_files: Semaphore::new(2) }))
    }

    pub(super) async fn send(&self, message: &Leased) -> Delivery {
        let Media { bucket, link } = serde_json::from_slice(&message.body)?;
        let (job, patient) =
            message.job_id.zip(message.patient).context("the job that held the signed content is gone")?;
        let keys = &self.services.keys;
        let patient = keys.patient_behind(patient)?.to_string();
        let (cms, _turn) = match &message.payload {
            Some(payload) => (decode_base64(&open_payload(keys, job, payload)?)?, None),
            None => {
                let turn = self.large_files.acquire().await?;
                let payload = large_payload(&self.db, keys, job).await?;
                (decode_base64(&payload)?, Some(turn))
            }
        };
        let path = Path::from(format!("{}/{bucket}/{patient}/{link}", self.prefix));
        let limit = SEND_TIMEOUT + Duration::from_secs(cms.len() as u64 / SLOWEST_BYTES_PER_SECOND);
        let upload = async {
            let stored = match &self.store {
                Store::Folder(folder) => {
                    folder.put(&path, cms).await.map_err(|error| format!("cannot write {path}: {error}"))
                }
                Store::Bucket(bucket) => {
                    bucket.put(&path, cms.into()).await.map(drop).map_err(|error| error.to_string())
                }
            };
            stored.map_err(|cause| {
                Undelivered::later(cause.replace(&patient, "{patient}").chars().take(500).collect::<String>())
            })
        };
        within(limit, upload).await
    }
}

/// The configured store, if there is one, and the path prefix of every object in it.
pub fn store_of(settings: &DeliverySettings) -> Result<Option<(Store, Path)>> {
    let store = settings.media_url.as_ref().map(|url| store_at(url, &settings.aws));
    store.transpose().context("cannot use MEDIA_STORAGE_URL")
}

fn store_at(url: &Url, aws: &HashMap<String, String>) -> Result<(Store, Path)> {
    if url.scheme() == "file" {
        let folder = url.to_file_path().ok().context("a folder is written file:///absolute/path")?;
        return Ok((Store::Folder(Folder::open(&folder)?), Path::default()));
    }
    // The outbox does the retrying.
    let no_retries = RetryConfig { max_retries: 0, ..RetryConfig::default() };
    ensure!(url.query().is_none(), "s3:// takes no parameters; use the AWS_ settings");
    let bucket = url.host_str().context("a bucket is written s3://bucket/prefix")?;
    ensure!(
        CREDENTIALS.iter().any(|names| names.iter().all(|name| aws.contains_key(*name))),
        "s3:// needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the settings of a role"
    );
    let has_no_checksum = aws.get(CHECKSUM).is_some_and(|name| name.eq_ignore_ascii_case("none"));
    let given = aws.iter().filter(|(name, _)| !(has_no_checksum && *name == CHECKSUM));
    let known = given.filter_map(|(name, value)| Some((format!("aws_{name}").to_lowercase().parse().ok()?, value)));
    let plain = AmazonS3Builder::new().with_client_options(ClientOptions::new().with_timeout_disabled());
    // A bucket with Object Lock takes no upload without a checksum.
    let plain = if has_no_checksum { plain } else { plain.with_checksum_algorithm(Checksum::SHA256) };
    let builder = known.fold(plain, |builder, (key, value)| builder.with_config(key, value));
    let store = builder.with_bucket_name(bucket).with_retry(no_retries).build()?;
    Ok((Store::Bucket(store), Path::from_url_path(url.path())?))
}
