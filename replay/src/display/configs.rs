//! The configs that a replay can use, and the nearest to a recorded one.

use khronos_egl::{self as kegl, DynamicInstance, EGL1_4};
use tilelint_trace::Config;

#[derive(Clone, Copy)]
pub struct Offer {
    pub handle: kegl::Config,
    pub config: Config,
    /// It is slow, or does not conform.
    has_caveat: bool,
}

/// Those for these kinds of surface, with RGB colour, for the newest GLES that any has.
pub fn offers(egl: &DynamicInstance<EGL1_4>, display: kegl::Display, surfaces: i32) -> Vec<Offer> {
    let mut all = Vec::with_capacity(egl.get_config_count(display).unwrap_or(0));
    _ = egl.get_configs(display, &mut all);
    let get = |config: &kegl::Config, attribute| egl.get_config_attrib(display, *config, attribute).unwrap_or(0);
    let renders = |config: &kegl::Config, bit| get(config, kegl::RENDERABLE_TYPE) & bit != 0;
    all.retain(|config| {
        get(config, kegl::SURFACE_TYPE) & surfaces == surfaces
            && get(config, kegl::COLOR_BUFFER_TYPE) == kegl::RGB_BUFFER
            && renders(config, kegl::OPENGL_ES2_BIT)
    });
    let has_es3 = all.iter().any(|config| renders(config, kegl::OPENGL_ES3_BIT));
    all.retain(|config| !has_es3 || renders(config, kegl::OPENGL_ES3_BIT));
    let offer = |handle: kegl::Config| Offer {
        handle,
        config: tilelint_driver::query::config(display.as_ptr() as u64, handle.as_ptr() as u64),
        has_caveat: get(&handle, kegl::CONFIG_CAVEAT) != kegl::NONE,
    };
    all.into_iter().map(offer).collect()
}

/// One that lacks nothing if there is one, then with the least to spare, and then with no caveat.
pub fn nearest(offers: &[Offer], wanted: &Config) -> Option<Offer> {
    let sizes =
        |config: &Config| [config.rgba, [config.depth, config.stencil, config.samples, config.float.into()]].concat();
    let distance = |config: &Config| -> u64 {
        let gaps = sizes(wanted).into_iter().zip(sizes(config)).zip([8, 8, 8, 4, 1, 1, 16, 256]);
        gaps.map(|((wanted, got), weight)| u64::from(wanted.abs_diff(got)) * weight * if got < wanted { 16 } else { 1 })
            .sum()
    };
    offers.iter().copied().min_by_key(|offer| (distance(&offer.config), offer.has_caveat))
}
