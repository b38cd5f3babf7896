//! An HTTP answer, and the assertions that tests make of one.

use reqwest::{blocking::RequestBuilder, header::HeaderMap};
use serde_json::Value;

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    /// Null unless it is JSON.
    pub body: Value,
}

impl Answer {
    pub fn to(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        Self {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response.json().unwrap_or_default(),
        }
    }

    #[track_caller]
    pub fn data(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.body);
        self.body["data"].clone()
    }

    #[track_caller]
    pub fn assert_processed(&self) -> Value {
        let job = &self.body["data"];
        assert_eq!((&job["status"], &job["status_code"]), (&"processed".into(), &200.into()), "{}", self.body);
        job.clone()
    }

    /// The id in the job's link. `None` if this is not a job.
    pub fn job(&self) -> Option<&str> {
        self.headers.get("content-location")?.to_str().unwrap().strip_prefix("/jobs/")
    }

    #[track_caller]
    pub fn job_id(&self) -> String {
        self.job().unwrap_or_else(|| panic!("not a job: {}", self.body)).to_owned()
    }

    #[track_caller]
    pub fn job_url(&self) -> String {
        format!("/api/jobs/{}", self.job_id())
    }

    /// The id of the job that this 202 promises.
    #[track_caller]
    pub fn accepted(&self) -> String {
        self.data(202);
        self.job_id()
    }

    #[track_caller]
    pub fn processed(self) -> Self {
        self.assert_processed();
        self
    }

    /// The `error` of a refusal, whether it came at once or in the job.
    pub fn error(&self) -> &Value {
        self.body.get("error").unwrap_or(&self.body["data"]["error"])
    }

    /// A 422's message is the description of its first item.
    #[track_caller]
    pub fn assert_refused(&self, status: u16, message: &str) -> &Self {
        let error = self.error();
        let found_status = self.body["data"]["status_code"].as_u64().unwrap_or(self.status.into());
        let found = [error, &error["invalid"][0]["rules"][0]["description"], &error["message"]]
            .into_iter()
            .find_map(Value::as_str);
        assert_eq!((found_status, found), (status.into(), Some(message)), "{}", self.body);
        self
    }

    #[track_caller]
    pub fn assert_entry(&self, entry: &str) -> &Self {
        assert_eq!(self.error()["invalid"][0]["entry"], entry, "{}", self.body);
        self
    }

    pub fn params(&self) -> &Value {
        &self.error()["invalid"][0]["rules"][0]["params"]
    }
}
