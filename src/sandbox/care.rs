//! A part of `medevents demo`: a patient with no records, taken from a care plan to a dispensed device.

use anyhow::Result;
use medevents_medical::{
    activity, approval,
    base::json::{Shapes, reference},
    care_plan, composition, device_dispense, device_request, encounter_package, episode,
};
use reqwest::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{Chart, mis::Mis, say, world::DEVICE_DEFINITION};

pub struct Care {
    pub chart: Chart,
    pub doctor: Mis,
    pub pharmacist: Mis,
}

impl Care {
    pub async fn run(&self) -> Result<()> {
        let condition = self.diagnose().await?;
        self.plan().await?;
        let (requisition, code) = self.order().await?;
        self.dispense(&requisition, &code).await?;
        self.complete().await?;
        self.conclude(condition).await
    }

    async fn show_plan(&self) -> Result<()> {
        let path = format!("care_plans/{}", self.chart.care_plan());
        let plan = self.doctor.read(&path).await?;
        let detail = &self.doctor.read(&format!("{path}/activities/{}", self.chart.activity())).await?["detail"];
        let (status, left) = (detail["status"].text(), &detail["remaining_quantity"]["value"]);
        say(format_args!("    plan {}, activity {status}, {left} left to order", plan["status"].text()));
        Ok(())
    }

    async fn diagnose(&self) -> Result<Uuid> {
        say(format_args!("\n1. Create episode, and submit an encounter with a diagnosis"));
        let (chart, condition) = (self.chart, Uuid::new_v4());
        self.doctor.submit(&episode::create::OPERATION, "", &Chart::new_episode(chart.episode())).await?;
        let package =
            Chart::new_package(chart.episode(), chart.visit(), [chart.encounter(), condition, Uuid::new_v4()]);
        let mut body = self.doctor.sign(&package)?;
        body["visit"] = Chart::visit_of(&package);
        self.doctor.send(&encounter_package::submit::OPERATION, "", &body).await?;
        Ok(condition)
    }

    async fn plan(&self) -> Result<()> {
        let (doctor, plan) = (&self.doctor, self.chart.care_plan());
        say(format_args!("\n2. Create care plan"));
        doctor
            .messages(&doctor.submit(&care_plan::create::OPERATION, "", &self.chart.new_care_plan(plan)).await?, 2)
            .await?;

        say(format_args!("\n3. Create approval: even a plan's author needs the patient's code to write in it"));
        let job = doctor.submit(&approval::create::OPERATION, "", &Chart::approval_to_write(plan)).await?;
        let code = json!({"code": doctor.texted_code(&job, 1).await?});
        doctor.expect(200, Method::PATCH, &format!("approvals/{}", job.approval), Some(&code)).await?;

        say(format_args!("\n4. Create activity: 150 test strips"));
        doctor
            .submit(&activity::create::OPERATION, &plan.to_string(), &Chart::new_activity(plan, self.chart.activity()))
            .await?;
        self.show_plan().await
    }

    /// What the patient is texted.
    async fn order(&self) -> Result<(String, String)> {
        say(format_args!("\n5. Create Device request for 50 of them"));
        let id = self.chart.device_request();
        let mut order = self.chart.new_device_request(id);
        (order["code"], order["code_reference"]) = (Value::Null, reference("device_definition", DEVICE_DEFINITION));
        let job = self.doctor.submit(&device_request::create::OPERATION, "", &order).await?;
        let code = self.doctor.texted_code(&job, 2).await?;
        let requisition = self.doctor.read(&format!("device_requests/{id}")).await?["requisition"].text().to_owned();
        self.show_plan().await.map(|()| (requisition, code))
    }

    async fn dispense(&self, requisition: &str, code: &str) -> Result<()> {
        let pharmacist = &self.pharmacist;
        say(format_args!("\n6. A pharmacy finds the request by its number, and asks what the program pays"));
        let request = &pharmacist.read(&format!("/api/device_requests?requisition={requisition}")).await?[0];
        say(format_args!(
            "    for {} {}",
            request["identity"]["last_name"].text(),
            request["identity"]["first_name"].text()
        ));
        let path = format!("/api/device_requests/{}/actions/qualify", request["id"].text());
        let verdict = &pharmacist.expect(200, Method::POST, &path, Some(&Chart::qualification())).await?[0];
        let rate = &verdict["participants"][0]["reimbursement"]["reimbursement_amount"];
        say(format_args!("    {}, {rate} UAH a box", verdict["status"].text()));

        say(format_args!("\n7. Create device dispense with the patient's code, and complete it"));
        let id = Uuid::new_v4();
        let mut dispense = Chart::new_dispense(id, self.chart.device_request());
        dispense["verification_code"] = json!(code);
        pharmacist.submit(&device_dispense::create::OPERATION, "", &dispense).await?;
        let completed = Chart::completed_dispense(pharmacist.read(&format!("device_dispenses/{id}")).await?);
        let job = pharmacist.submit(&device_dispense::complete::OPERATION, &id.to_string(), &completed).await?;
        pharmacist.messages(&job, 3).await.map(drop)
    }

    async fn complete(&self) -> Result<()> {
        say(format_args!("\n8. Complete the activity, and then the plan"));
        let (plan, id) = (self.chart.care_plan().to_string(), self.chart.activity());
        self.doctor
            .submit(&activity::complete::OPERATION, &format!("{plan} {id}"), &Chart::activity_completion())
            .await?;
        self.doctor.submit(&care_plan::complete::OPERATION, &plan, &Chart::care_plan_completion()).await?;
        self.show_plan().await
    }

    async fn conclude(&self, condition: Uuid) -> Result<()> {
        say(format_args!("\n9. Submit composition under a new title, and mark it in error"));
        let (doctor, id) = (&self.doctor, self.chart.composition());
        let issued = doctor.expect(202, Method::POST, "composition_title?composition_type=DRIVERS", None).await?;
        let content = self.chart.new_composition(id, issued["title"].text(), reference("condition", condition));
        doctor.messages(&doctor.submit(&composition::submit::OPERATION, "", &content).await?, 2).await?;
        let content = Chart::composition_in_error(doctor.read(&format!("compositions/{id}")).await?);
        let job = doctor.submit(&composition::mark_in_error::OPERATION, &id.to_string(), &content).await?;
        doctor.messages(&job, 2).await.map(drop)
    }
}
