//! The HTTP server, on a thread of its own.

use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{self, Bytes};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::oneshot;

use crate::exchange::{Incoming, Outgoing};
use crate::routes;
use crate::world::World;

const MAX_BODY_BYTES: usize = 4 << 20;

pub(crate) struct Running {
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
    process: u32,
}

pub(crate) fn start(listener: std::net::TcpListener, world: Arc<Mutex<World>>) -> io::Result<Running> {
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    let (stop, stopped) = oneshot::channel();
    let thread = std::thread::Builder::new().name("doorward-sandbox".into()).spawn(move || {
        runtime.spawn(accept(listener, world));
        drop(runtime.block_on(stopped));
    })?;
    Ok(Running { stop: Some(stop), thread: Some(thread), process: std::process::id() })
}

impl Drop for Running {
    fn drop(&mut self) {
        let parts = (self.stop.take(), self.thread.take());
        match parts {
            (stop, Some(thread)) if self.process == std::process::id() => {
                drop(stop);
                drop(thread.join());
            }
            // A forked child has no such thread to wait for.
            _ => std::mem::forget(parts),
        }
    }
}

async fn accept(listener: TcpListener, world: Arc<Mutex<World>>) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely.
            tokio::time::sleep(Duration::from_millis(50)).await;
            continue;
        };
        let world = Arc::clone(&world);
        let service = service_fn(move |request| respond(request, Arc::clone(&world)));
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    }
}

async fn respond(
    request: Request<body::Incoming>,
    world: Arc<Mutex<World>>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    let (head, body) = request.into_parts();
    let outgoing = match Limited::new(body, MAX_BODY_BYTES).collect().await {
        Err(_) => Outgoing::error(413, "The body is too large"),
        Ok(body) => {
            let body = body.to_bytes();
            let incoming = Incoming {
                method: head.method.to_string(),
                path: head.uri.path().to_owned(),
                query: head.uri.query().unwrap_or_default().to_owned(),
                headers: head.headers,
                json: serde_json::from_slice(&body).unwrap_or_default(),
                body: body.into(),
            };
            match tokio::task::spawn_blocking(move || routes::handle(&world, &incoming)).await {
                Ok(Some(outgoing)) => outgoing,
                Ok(None) => std::future::pending().await,
                Err(_) => Outgoing::error(500, "The sandbox failed"),
            }
        }
    };
    let mut response =
        Response::builder().status(outgoing.status).header("X-Doorward-Sandbox", "a stand-in, not the real service");
    for (name, value) in outgoing.headers {
        response = response.header(name, value);
    }
    Ok(response.body(outgoing.body.into()).unwrap_or_default())
}
