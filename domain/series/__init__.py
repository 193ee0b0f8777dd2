"""Publishers' series: revision policies, rebasing and linking."""
