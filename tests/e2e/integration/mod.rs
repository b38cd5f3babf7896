//! What a MIS developer meets: OpenAPI, waiting, safe resubmits, the sandbox, the import and the manual.
