from epicycle.engine.flows.request import FlowRequest


def test_prefects_page_gets_keys_but_no_data():
    asked = {"source": [1.5, 2], "set": {"load.source": (3, 4), "arima.order": [1, 0, 0]}}
    assert FlowRequest.of("p", asked).parameters == {
        "source": "<list>",
        "set": {"load.source": "<tuple>", "arima.order": [1, 0, 0]},
    }
