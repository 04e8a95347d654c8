"""The one way in which the service refuses."""


def assert_problem(reply, status, *words):
    """`reply` is an RFC 9457 problem of that status, whose detail holds all the `words`."""
    assert reply.status_code == status, reply.text[:500]
    assert reply.headers["Content-Type"] == "application/problem+json"
    problem = reply.json()
    assert problem["status"] == status
    assert problem["title"]
    for word in words:
        assert word in problem["detail"]
