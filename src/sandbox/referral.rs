//! A part of `medevents demo`: a clinic refers a patient to a laboratory, and reads the result.

use anyhow::Result;
use medevents_medical::{
    base::json::Shapes,
    diagnostic_report,
    service_request::{self, using},
    specimen::{self, handling},
};
use reqwest::Method;
use uuid::Uuid;

use super::{Chart, mis::Mis, say, world::LABORANT};

pub struct Referral {
    pub chart: Chart,
    pub doctor: Mis,
    pub laborant: Mis,
    pub specialist: Mis,
}

impl Referral {
    pub async fn run(&self) -> Result<()> {
        let (request, requisition) = self.refer().await?;
        self.take_on(&requisition).await?;
        self.send_blood(request).await?;
        let observation = self.answer(request).await?;

        say(format_args!("\n5. The doctor reads the result, with no approval"));
        let value = &self.doctor.read(&format!("observations/{observation}")).await?["value_quantity"];
        let status = self.doctor.read(&format!("service_requests/{request}")).await?["status"].take();
        say(format_args!("    {} {}, request {}", value["value"], value["unit"].text(), status.text()));

        say(format_args!("\n6. A doctor of a third clinic is refused it, and reads the patient's summary"));
        self.specialist.expect(403, Method::GET, &format!("observations/{observation}"), None).await?;
        for condition in self.specialist.read("summary/conditions").await?.items() {
            say(format_args!("    {}", condition["code"].code()));
        }
        Ok(())
    }

    async fn refer(&self) -> Result<(Uuid, String)> {
        say(format_args!("\n1. Create service request: a blood test under a program"));
        let id = Uuid::new_v4();
        let job =
            self.doctor.submit(&service_request::create::OPERATION, "", &self.chart.new_service_request(id)).await?;
        Ok((id, self.doctor.texted_code(&job, 2).await?))
    }

    async fn take_on(&self, requisition: &str) -> Result<()> {
        say(format_args!("\n2. A laboratory finds it by its number, qualifies it and uses it"));
        let found = &self.laborant.read(&format!("/api/service_requests?requisition={requisition}")).await?[0];
        let (id, patient) = (found["id"].text(), &found["identity"]);
        say(format_args!(
            "    {} for {} {}",
            found["code"]["display_value"].text(),
            patient["last_name"].text(),
            patient["first_name"].text()
        ));
        let path = format!("/api/service_requests/{id}/actions/qualify");
        let verdict = &self.laborant.expect(200, Method::POST, &path, Some(&Chart::service_qualification())).await?[0];
        say(format_args!("    {} {}", verdict["status"].text(), verdict["program_name"].text()));
        self.laborant.submit(&using::USE, id, &Chart::service_request_use(&LABORANT)).await.map(drop)
    }

    async fn send_blood(&self, request: Uuid) -> Result<()> {
        say(format_args!("\n3. Create specimen, which the laboratory finds by its label and receives"));
        let id = Uuid::new_v4();
        self.doctor.submit(&specimen::create::OPERATION, "", &Chart::new_specimen(id, request)).await?;
        let label = self.doctor.read(&format!("specimens/{id}")).await?["accession_identifier"].take();
        let found = self.laborant.read(&format!("/api/specimens/{}", label.text())).await?;
        self.laborant.submit(&handling::PROCESS, found["id"].text(), &Chart::specimen_receipt()).await.map(drop)
    }

    /// Gives the result's observation.
    async fn answer(&self, request: Uuid) -> Result<Uuid> {
        say(format_args!("\n4. Submit diagnostic report package, and complete the request"));
        let ids @ [report, observation] = [(); 2].map(|()| Uuid::new_v4());
        self.laborant
            .submit(&diagnostic_report::submit::OPERATION, "", &Chart::new_report_package(&LABORANT, request, ids))
            .await?;
        let completion = Chart::service_request_completion(report);
        let job =
            self.laborant.submit(&service_request::complete::OPERATION, &request.to_string(), &completion).await?;
        self.laborant.messages(&job, 1).await.map(|_| observation)
    }
}
