//! The components of pull_worker.py on the Rust SDK. MixedWorkersTest says how to run it.

use serde_json::{json, Value};
use stepflow_worker::{ComponentError, ComponentRegistry, Worker, WorkerConfig};

fn failed(error: impl ToString) -> ComponentError {
    ComponentError::Failed(error.to_string())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut registry = ComponentRegistry::new();
    // Without a slash, or Stepflow's own server could not route to it in bench/pull.
    registry.register_fn("mirror", |input: Value, _| async move { Ok(input) });
    registry.register_fn("/put", |input: Value, context| async move {
        let id = context.put_blob(input["value"].clone()).await;
        Ok(json!({ "value": id.map_err(failed)? }))
    });
    registry.register_fn("/get", |input: Value, context| async move {
        let blob = context.get_blob(input["value"].as_str().unwrap_or("")).await;
        Ok(json!({ "value": blob.map_err(failed)? }))
    });
    registry.register_fn("/once", |input: Value, context| async move {
        let (flow, value) = (input["flow"].clone(), input["value"].clone());
        Ok(json!({ "value": context.evaluate_flow(flow, value).await.map_err(failed)? }))
    });

    // Stepgate sets host:port, and this SDK needs a scheme.
    let address = format!("http://{}", std::env::var("STEPFLOW_TASKS_URL")?);
    let config = WorkerConfig {
        tasks_url: address.clone(),
        blob_url: Some(address),
        queue_name: std::env::var("STEPFLOW_QUEUE_NAME")?,
        max_concurrent: 64,
        ..WorkerConfig::default()
    };
    Ok(Worker::new(registry, config)?.run().await?)
}
