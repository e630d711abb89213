"""A season's report as files of the lake."""

from snd_pipeline.report.inputs import ReportInputs


def report_files(inputs: ReportInputs) -> dict[str, bytes]:
    """Return the page and then its exports, by path in the lake. Equal tables give equal bytes."""
    # These bring Altair, Jinja and XlsxWriter, which loading the asset definitions must not.
    from snd_pipeline.report.charts.libraries import vega_libraries
    from snd_pipeline.report.exports.season import season_exports
    from snd_pipeline.report.page import render_page

    vega_libraries()  # They are bundled while the rest is made.
    exports = season_exports(inputs)
    return {
        f"reports/{inputs.season}.html": render_page(inputs, exports).encode(),
        **{f"reports/{inputs.season}/{export.path}": export.content for export in exports},
    }
