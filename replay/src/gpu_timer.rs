//! GPU time by `EXT_disjoint_timer_query`, with a query for each frame that a context works on.

use std::time::{Duration, Instant};
use tilelint_driver::{Caps, api::*, query};
use tilelint_trace::gl;

pub struct GpuTimer {
    queries: Vec<u32>,
    started: Instant,
}

impl GpuTimer {
    pub fn start(caps: &Caps) -> Option<GpuTimer> {
        caps.has("GL_EXT_disjoint_timer_query").then(|| {
            query::integer(gl::GPU_DISJOINT_EXT);
            let mut timer = GpuTimer { queries: Vec::new(), started: Instant::now() };
            timer.begin();
            timer
        })
    }

    pub fn begin(&mut self) {
        let mut name = 0;
        // SAFETY: writes one name.
        unsafe {
            glGenQueriesEXT(1, &mut name);
            glBeginQueryEXT(gl::TIME_ELAPSED_EXT, name);
        }
        self.queries.push(name);
    }

    pub fn end(&self) {
        // SAFETY: takes no pointer.
        unsafe { glEndQueryEXT(gl::TIME_ELAPSED_EXT) };
    }

    /// Waits for the results. `None` if the GPU's clock was disturbed.
    pub fn finish(self) -> Option<Duration> {
        self.end();
        // SAFETY: `answer` has room for a result, and the names are ours.
        let nanoseconds = unsafe {
            let result = |name: &u32| query::answer(|out| glGetQueryObjectui64vEXT(*name, gl::QUERY_RESULT, out))[0];
            // For a query with no rendering in it, llvmpipe gives the time of day.
            let is_possible = |time: &u64| u128::from(*time) <= self.started.elapsed().as_nanos();
            let sum = self.queries.iter().map(result).filter(is_possible).sum();
            glDeleteQueriesEXT(self.queries.len() as i32, self.queries.as_ptr());
            sum
        };
        (query::integer(gl::GPU_DISJOINT_EXT) == 0).then(|| Duration::from_nanos(nanoseconds))
    }
}
