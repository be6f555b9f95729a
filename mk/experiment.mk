# Redraws the pictures of docs/internals/algorithms.md and prints its figures. It takes 15 minutes on a quiet machine.
.PHONY: algorithm-figures
algorithm-figures: $(BUILD)/hlock
	$< experiment script wrrwrrwr --algorithm fair,writer-privilege,fair-efficient,batch --plot docs/internals/images/algorithms-script.svg
	$< experiment table --algorithm all --requests 100 --plot docs/internals/images/algorithms-table.svg
	$< experiment table --algorithm all --requests 1200
	$< experiment loop --algorithm reader-privilege,in-out,batch --readers 1,5,10,15,20 --scale 0.05 \
		--plot docs/internals/images/algorithms-loop.svg
