//! A small MIS that prints what it does: it signs, submits, polls and reads.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use medevents_medical::{Operation, base::json::Shapes};
use medevents_signature::sandbox::Key;
use reqwest::{Client, Method};
use serde_json::Value;
use uuid::Uuid;

use super::{Folder, say, signed_body, world::Member};

const PATIENCE: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_millis(50);

pub struct Mis {
    client: Client,
    base_url: String,
    patient: Uuid,
    token: String,
    key: Key,
}

/// A job that has been processed.
pub struct Job {
    id: String,
    /// The id of the approval that it answered with, if it did.
    pub approval: String,
}

impl Mis {
    pub fn new(folder: &Folder, base_url: &str, member: &Member, patient: Uuid) -> Result<Self> {
        let client = Client::builder().no_proxy().timeout(PATIENCE).build()?;
        Ok(Self {
            client,
            base_url: base_url.to_owned(),
            patient,
            token: member.token(),
            key: folder.key(member.name)?,
        })
    }

    /// `path` is under the patient's, unless it starts with a slash.
    pub async fn call(&self, method: Method, path: &str, body: Option<&Value>) -> Result<(u16, Value)> {
        let prefix = if path.starts_with('/') { String::new() } else { format!("/api/patients/{}/", self.patient) };
        let mut request =
            self.client.request(method, format!("{}{prefix}{path}", self.base_url)).bearer_auth(&self.token);
        if let Some(body) = body {
            request = request.json(body);
        }
        let response = request
            .send()
            .await
            .with_context(|| format!("nothing answers at {}; start the sandbox with `medevents dev`", self.base_url))?;
        Ok((response.status().as_u16(), response.json().await?))
    }

    /// Calls, shows the status, and fails unless it is the `expected` one.
    pub async fn expect(&self, expected: u16, method: Method, path: &str, body: Option<&Value>) -> Result<Value> {
        let (status, answer) = self.call(method.clone(), path, body).await?;
        say(format_args!(
            "{}",
            format!("  {method} {path} -> {status} {}", answer["error"]["message"].text()).trim_end()
        ));
        ensure!(status == expected, "expected {expected}, but the answer was {answer}");
        Ok(answer["data"].clone())
    }

    pub async fn read(&self, path: &str) -> Result<Value> {
        self.expect(200, Method::GET, path, None).await
    }

    /// Sends `content` as the operation declares, about the record `id` if its path names one. For an activity, `id`
    /// is the plan's, followed by a space and its own if it has one. Returns the job once it is processed.
    pub async fn submit(&self, operation: &Operation, id: &str, content: &Value) -> Result<Job> {
        let body = if operation.is_signed() { &self.sign(content)? } else { content };
        self.send(operation, id, body).await
    }

    /// The request body that carries `content`, signed.
    pub fn sign(&self, content: &Value) -> Result<Value> {
        signed_body(&self.key, &content.to_string())
    }

    /// As [`Self::submit`], for a `body` that is ready.
    pub async fn send(&self, operation: &Operation, id: &str, body: &Value) -> Result<Job> {
        let (plan, id) = id.split_once(' ').unwrap_or((id, id));
        let path = operation.path.replace("{care_plan_id}", plan).replace("{id}", id);
        let accepted = self.expect(202, operation.method.clone(), &path, Some(body)).await?;
        let link = accepted["links"][0]["href"].text();
        let url = format!("/api{link}");
        let (status, job) = self
            .poll(&url, |job| job["status"] != "pending")
            .await
            .context("the job did not end; is a worker running?")?;
        say(format_args!("  GET {url} -> {status} {}", job["status"].text()));
        ensure!(job["status"] == "processed", "the job failed: {}", job["error"]);
        Ok(Job {
            id: link.trim_start_matches("/jobs/").to_owned(),
            approval: job["response_data"]["id"].text().to_owned(),
        })
    }

    /// The code that ends the SMS of a job that has `count` messages.
    pub async fn texted_code(&self, job: &Job, count: usize) -> Result<String> {
        let sms = self.messages(job, count).await?;
        Ok(sms.rsplit(' ').next().context("the SMS holds no code")?.to_owned())
    }

    /// Prints the job's messages once `count` have come, and returns the text of its SMS.
    pub async fn messages(&self, job: &Job, count: usize) -> Result<String> {
        let url = format!("/api/sandbox/inbox?job_id={}", job.id);
        let (_, messages) = self
            .poll(&url, |messages| messages.items().len() >= count)
            .await
            .context("the job's SMS and events did not reach the inbox")?;
        let mut text = String::new();
        for body in messages.items().iter().rev().map(|message| &message["body"]) {
            if let Some(sms) = body["text"].as_str() {
                say(format_args!("  SMS to {}: {sms}", body["phone_number"].text()));
                text = sms.to_owned();
            } else {
                say(format_args!(
                    "  StatusChangeEvent: {} {} is {}",
                    body["entity_type"].text(),
                    body["entity_id"].text(),
                    body["properties"]["status"]["new_value"].text()
                ));
            }
        }
        Ok(text)
    }

    async fn poll(&self, url: &str, is_done: impl Fn(&Value) -> bool) -> Result<(u16, Value)> {
        let started = Instant::now();
        loop {
            let (status, mut answer) = self.call(Method::GET, url, None).await?;
            ensure!(status < 400, "{}", answer["error"]["message"].text());
            if is_done(&answer["data"]) {
                return Ok((status, answer["data"].take()));
            }
            ensure!(started.elapsed() < PATIENCE, "gave up after {} s", PATIENCE.as_secs());
            tokio::time::sleep(POLL).await;
        }
    }
}
