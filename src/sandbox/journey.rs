//! A part of `medevents demo`: a patient with no records, taken from a new episode to its cancellation.

use anyhow::Result;
use medevents_medical::{approval, base::json::Shapes, device_request, encounter_package, episode};
use reqwest::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{Chart, mis::Mis, say, world::SPECIALIST};

pub struct Journey {
    pub chart: Chart,
    pub doctor: Mis,
    pub specialist: Mis,
}

impl Journey {
    pub async fn run(&self) -> Result<()> {
        let ids = [self.chart.encounter(), Uuid::new_v4(), Uuid::new_v4()];
        let package = Chart::new_package(self.chart.episode(), self.chart.visit(), ids);
        self.open_episode().await?;
        self.submit_package(&package).await?;
        let request = self.order_device().await?;
        self.approve_other_clinic().await?;
        self.revoke(&request).await?;
        self.complete_another().await?;
        self.cancel_package(package).await?;
        self.end_episode().await
    }

    async fn show_episode(&self) -> Result<()> {
        let episode = self.doctor.read(&format!("episodes/{}", self.chart.episode())).await?;
        let diagnosis = episode["current_diagnoses"].items().first().map_or("none", |it| it["code"].code());
        say(format_args!(
            "    {:?}, status {}, current diagnosis {diagnosis}",
            episode["name"].text(),
            episode["status"].text()
        ));
        Ok(())
    }

    async fn open_episode(&self) -> Result<()> {
        say(format_args!("\n1. Create episode, then give it a better name"));
        let id = self.chart.episode();
        self.doctor.submit(&episode::create::OPERATION, "", &Chart::new_episode(id)).await?;
        self.doctor.submit(&episode::update::OPERATION, &id.to_string(), &Chart::episode_update()).await?;
        self.show_episode().await
    }

    async fn submit_package(&self, package: &Value) -> Result<()> {
        say(format_args!("\n2. Submit encounter package: a visit, a diagnosis and an observation"));
        let mut body = self.doctor.sign(package)?;
        body["visit"] = Chart::visit_of(package);
        self.doctor.send(&encounter_package::submit::OPERATION, "", &body).await?;
        self.show_episode().await
    }

    /// A new device request without the `left_out` fields, and without a care plan, which this patient does not have.
    fn order(&self, id: Uuid, left_out: &[&str]) -> Value {
        let mut order = self.chart.new_device_request(id);
        if let Some(fields) = order.as_object_mut() {
            fields.retain(|name, _| name != "based_on" && !left_out.contains(&name.as_str()));
        }
        order
    }

    async fn order_device(&self) -> Result<String> {
        say(format_args!("\n3. Create Device request at that encounter, and resend its SMS"));
        let id = Uuid::new_v4();
        self.doctor
            .messages(&self.doctor.submit(&device_request::create::OPERATION, "", &self.order(id, &[])).await?, 2)
            .await?;
        let job = self.doctor.submit(&device_request::resend::OPERATION, &id.to_string(), &json!({})).await?;
        self.doctor.messages(&job, 1).await?;
        Ok(id.to_string())
    }

    async fn approve_other_clinic(&self) -> Result<()> {
        say(format_args!("\n4. Create approval: a specialist of another clinic gets to read the episode"));
        let (specialist, encounter) = (&self.specialist, format!("encounters/{}", self.chart.encounter()));
        specialist.expect(403, Method::GET, &encounter, None).await?;
        let job = specialist.submit(&approval::create::OPERATION, "", &self.chart.new_approval(&SPECIALIST)).await?;
        let code = specialist.texted_code(&job, 1).await?;
        let path = format!("approvals/{}", job.approval);
        specialist.expect(200, Method::PATCH, &path, Some(&json!({"code": code}))).await?;
        specialist.read(&encounter).await.map(drop)
    }

    async fn revoke(&self, id: &str) -> Result<()> {
        say(format_args!("\n5. Revoke Device request"));
        let content = Chart::revoked_device_request(self.doctor.read(&format!("device_requests/{id}")).await?);
        self.doctor
            .messages(&self.doctor.submit(&device_request::revoke::OPERATION, id, &content).await?, 2)
            .await
            .map(drop)
    }

    async fn complete_another(&self) -> Result<()> {
        say(format_args!("\n6. Complete Device request: only one without a quantity can be"));
        let id = Uuid::new_v4();
        self.doctor.submit(&device_request::create::OPERATION, "", &self.order(id, &["program", "quantity"])).await?;
        let job = self.doctor.submit(&device_request::complete::OPERATION, &id.to_string(), &json!({})).await?;
        self.doctor.messages(&job, 2).await.map(drop)
    }

    async fn cancel_package(&self, mut package: Value) -> Result<()> {
        say(format_args!("\n7. Cancel encounter package: the same content, with its statuses changed"));
        let [condition, observation] = ["conditions", "observations"].map(|list| package[list][0].take());
        let content = Chart::package_in_error(package["encounter"].take(), condition, observation);
        self.doctor
            .messages(&self.doctor.submit(&encounter_package::cancel::OPERATION, "", &content).await?, 3)
            .await?;
        self.show_episode().await
    }

    async fn end_episode(&self) -> Result<()> {
        say(format_args!("\n8. Close the episode, then cancel it"));
        let id = self.chart.episode().to_string();
        self.doctor.submit(&episode::close::OPERATION, &id, &Chart::episode_closing()).await?;
        self.doctor.submit(&episode::cancel::OPERATION, &id, &Chart::episode_cancellation()).await?;
        self.show_episode().await
    }
}
